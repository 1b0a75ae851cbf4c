package httpcall

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ramjet-dev/ramjet/internal/ram"
)

type roundTripFunc func(*http.Request) (*http.Response, error)

func (f roundTripFunc) RoundTrip(request *http.Request) (*http.Response, error) { return f(request) }

var unusedURL = &url.URL{Scheme: "http", Host: "issuer.invalid", Path: "/secret-path"}

func TestConnectingAndReadingAreTimedApart(t *testing.T) {
	for connects, want := range map[bool]time.Duration{false: 10 * time.Second, true: 7*time.Second + 5*time.Second} {
		synctest.Test(t, func(t *testing.T) {
			client := Client{Transport: roundTripFunc(func(request *http.Request) (*http.Response, error) {
				trace := httptrace.ContextClientTrace(request.Context())
				trace.GetConn("")
				if connects {
					time.Sleep(7 * time.Second)
					trace.GotConn(httptrace.GotConnInfo{})
				}
				<-request.Context().Done()
				return nil, request.Context().Err()
			})}
			start := time.Now()
			_, err := client.Do(t.Context(), Request{URL: unusedURL})
			if !errors.Is(err, errTimeout) || time.Since(start) != want || strings.Contains(err.Error(), "secret-path") {
				t.Errorf("got %v after %v, want a timeout after %v", err, time.Since(start), want)
			}
		})
	}
}

func TestAnEndlessReplyIsCutOff(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		for err := error(nil); err == nil; {
			_, err = io.WriteString(w, strings.Repeat("x", 4096))
		}
	}))
	defer server.Close()
	target, _ := url.Parse(server.URL)
	if _, err := (Client{}).Do(t.Context(), Request{URL: target}); err == nil || !strings.Contains(err.Error(), "limit of 262144 bytes") {
		t.Errorf("got %v", err)
	}
}

func TestDirectReachesThroughAWrapper(t *testing.T) {
	marked := false
	client := Client{Transport: roundTripFunc(func(request *http.Request) (*http.Response, error) {
		marked = request.Context().Value(directKey{}) != nil
		proxy, err := NewTransport().Proxy(request)
		if marked && (proxy != nil || err != nil) {
			t.Errorf("proxy %v, %v", proxy, err)
		}
		return nil, io.EOF
	})}
	t.Setenv("HTTP_PROXY", "http://proxy.invalid")
	if _, _ = client.Direct().Do(t.Context(), Request{URL: unusedURL}); !marked {
		t.Error("the request was not marked as direct")
	}
	if _, _ = client.Do(t.Context(), Request{URL: unusedURL}); marked {
		t.Error("an ordinary request was marked as direct")
	}
}

func TestScrub(t *testing.T) {
	const secret = "CAIS+ab/cd+ef/gh+ij/kl=="
	for text, want := range map[string]string{
		"bad " + secret + "!":                           "bad [redacted]!",
		"cut " + secret[:14]:                            "cut [redacted]",
		"a=" + url.QueryEscape(secret):                  "a=[redacted]",
		"a=" + url.QueryEscape(url.QueryEscape(secret)): "a=[redacted]",
		"two\nlines\x1b[0m":                             "two lines [0m",
		strings.Repeat("x", 505) + secret:               strings.Repeat("x", 505) + "[redacted]...",
	} {
		if got := scrub(text, []ram.Secret{"", secret}); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func FuzzScrub(f *testing.F) {
	f.Add("before ", " after")
	f.Add(strings.Repeat("é", 250), "\xff")
	f.Fuzz(func(t *testing.T, before, after string) {
		const secret = "0123456789ABCDEFGHIJ"
		if got := scrub(before+secret+after, []ram.Secret{secret}); strings.Contains(got, secret[:fragmentBytes]) || strings.Contains(got, "\n") {
			t.Fatalf("got %q", got)
		}
	})
}

func TestTimeLeftDoesNotOverflow(t *testing.T) {
	reply := Reply{Date: time.Now()}
	if left := reply.TimeLeft(time.Date(1000, 1, 1, 0, 0, 0, 0, time.UTC)); left > 0 {
		t.Errorf("an end long past leaves %v", left)
	}
	if left := reply.TimeLeft(time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)); left != 365*24*time.Hour {
		t.Errorf("an end far off leaves %v", left)
	}
}
