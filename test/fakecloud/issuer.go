package fakecloud

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// Issuer signs OIDC tokens, for tests that have no API server to do it.
type Issuer struct {
	// URL and JWKS are what AddProvider takes.
	URL  string
	JWKS []byte

	signer jose.Signer
}

// NewIssuer returns an issuer with a new key.
func NewIssuer(url string) (*Issuer, error) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	key := jose.JSONWebKey{Key: private, KeyID: "fakecloud", Use: "sig"}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, nil)
	if err != nil {
		return nil, err
	}
	jwks, err := json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{key.Public()}})
	return &Issuer{URL: url, JWKS: jwks, signer: signer}, err
}

// Token signs a token that STS accepts for a subject until it expires.
func (i *Issuer) Token(subject string, expires time.Time) (string, error) {
	return i.Sign(jwt.Claims{Issuer: i.URL, Subject: subject, Audience: jwt.Audience{audience}, Expiry: jwt.NewNumericDate(expires)})
}

// Sign signs any claims.
func (i *Issuer) Sign(claims jwt.Claims) (string, error) {
	return jwt.Signed(i.signer).Claims(claims).Serialize()
}

// PodToken signs a token that is bound to a pod, as the API server does for a projected volume.
func (i *Issuer) PodToken(subject, podUID string, expires time.Time) (string, error) {
	return jwt.Signed(i.signer).Claims(map[string]any{
		"iss": i.URL, "sub": subject, "aud": []string{audience}, "exp": expires.Unix(),
		"kubernetes.io": document{"pod": document{"uid": podUID}},
	}).Serialize()
}
