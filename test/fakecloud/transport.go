package fakecloud

import (
	"cmp"
	"net/http"
	"net/http/httptest"
)

// Transport returns a round tripper that hands every request to a handler, whatever its host and
// with no network, so it works inside testing/synctest.
func Transport(handler http.Handler) http.RoundTripper { return handlerTransport{handler} }

type handlerTransport struct{ handler http.Handler }

func (t handlerTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	incoming := request.Clone(request.Context())
	incoming.Host = cmp.Or(incoming.Host, incoming.URL.Host)
	if request.Body != nil {
		defer request.Body.Close()
	}
	recorder := httptest.NewRecorder()
	t.handler.ServeHTTP(recorder, incoming)
	if err := request.Context().Err(); err != nil {
		return nil, err
	}
	return recorder.Result(), nil
}
