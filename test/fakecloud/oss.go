package fakecloud

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/xml"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"
)

// CallerHeader is the header in which GetObject names the ARN that signed the request.
const CallerHeader = "X-Fakecloud-Caller"

var ossAuthorization = regexp.MustCompile(
	`^OSS4-HMAC-SHA256 Credential=([^/]+)/(\d{8}/[a-z0-9-]+/oss/aliyun_v4_request), ?(?:AdditionalHeaders=([^,]+), ?)?Signature=([0-9a-f]{64})$`)

// PutObject stores an object, which any valid key may read unless its session policy forbids it.
func (c *Cloud) PutObject(bucket, key string, content []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.objects[bucket+"/"+key] = slices.Clone(content)
}

func (c *Cloud) serveOSS(w http.ResponseWriter, r *http.Request) {
	c.mu.Lock()
	content, caller, failed := c.getObject(r)
	c.mu.Unlock()
	if failed != nil {
		w.Header().Set("Content-Type", "application/xml")
		w.WriteHeader(failed.status)
		_ = xml.NewEncoder(w).Encode(struct {
			XMLName       xml.Name `xml:"Error"`
			Code, Message string
		}{Code: failed.code, Message: failed.message})
		return
	}
	w.Header().Set(CallerHeader, caller.ARN)
	_, _ = w.Write(content)
}

func (c *Cloud) getObject(r *http.Request) ([]byte, Identity, *failure) {
	if r.Method != http.MethodGet {
		return nil, Identity{}, &failure{http.StatusMethodNotAllowed, "MethodNotAllowed", "Only GetObject is served."}
	}
	object := strings.TrimPrefix(r.URL.Path, "/")
	if bucket, _, hosted := strings.Cut(r.Host, ".oss-"); hosted {
		object = bucket + "/" + object
	}
	caller, failed := c.verifyOSSSignature(r, object)
	if failed != nil {
		return nil, Identity{}, failed
	}
	if !sessionAllows(caller, "oss:GetObject", "acs:oss:*:"+accountOf(caller.ARN)+":"+object) {
		return nil, Identity{}, ossDenial("AccessDenied", "Access denied by authorizer's policy.")
	}
	content, exists := c.objects[object]
	if !exists {
		return nil, Identity{}, &failure{http.StatusNotFound, "NoSuchKey", "The specified key does not exist."}
	}
	return content, caller, nil
}

func ossDenial(code, message string) *failure { return &failure{http.StatusForbidden, code, message} }

func (c *Cloud) verifyOSSSignature(r *http.Request, object string) (Identity, *failure) {
	parts := ossAuthorization.FindStringSubmatch(r.Header.Get("Authorization"))
	if parts == nil {
		return Identity{}, ossDenial("AccessDenied", "The request has no V4 signature.")
	}
	keyID, scope, extraHeaders, signature := parts[1], parts[2], parts[3], parts[4]
	date := r.Header.Get("X-Oss-Date")
	if stamp, err := time.Parse("20060102T150405Z", date); err != nil || c.now().Sub(stamp).Abs() > clockTolerance || date[:8] != scope[:8] {
		return Identity{}, ossDenial("RequestTimeTooSkewed", "The difference between the request time and the current time is too large.")
	}
	key, failed := c.liveKey(keyID, r.Header.Get("X-Oss-Security-Token"))
	if failed != nil {
		return Identity{}, ossDenial("InvalidAccessKeyId", failed.message)
	}
	signingKey := []byte("aliyun_v4" + key.Secret)
	for step := range strings.SplitSeq(scope, "/") {
		signingKey = keyedHash(sha256.New, signingKey, step)
	}
	digest := sha256.Sum256([]byte(canonicalOSSRequest(r, object, extraHeaders)))
	toSign := strings.Join([]string{"OSS4-HMAC-SHA256", date, scope, hex.EncodeToString(digest[:])}, "\n")
	if hex.EncodeToString(keyedHash(sha256.New, signingKey, toSign)) != signature {
		return Identity{}, ossDenial("SignatureDoesNotMatch", "The request signature we calculated does not match the signature you provided.")
	}
	return key.Identity, nil
}

func canonicalOSSRequest(r *http.Request, object, extraHeaders string) string {
	var parameters []string
	query := r.URL.Query()
	for _, name := range slices.Sorted(maps.Keys(query)) {
		parameters = append(parameters, strings.TrimSuffix(percentEncode(name)+"="+percentEncode(query.Get(name)), "="))
	}
	sent := map[string]string{"host": r.Host}
	for name, values := range r.Header {
		sent[strings.ToLower(name)] = strings.Join(values, ",")
	}
	signed := append(strings.Split(extraHeaders, ";"), "content-type", "content-md5")
	var headers strings.Builder
	for _, name := range slices.Sorted(maps.Keys(sent)) {
		if strings.HasPrefix(name, "x-oss-") || slices.Contains(signed, name) {
			headers.WriteString(name + ":" + sent[name] + "\n")
		}
	}
	path := strings.ReplaceAll(percentEncode("/"+object), "%2F", "/")
	return strings.Join([]string{r.Method, path, strings.Join(parameters, "&"), headers.String(), extraHeaders, "UNSIGNED-PAYLOAD"}, "\n")
}
