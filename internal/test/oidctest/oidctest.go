// Package oidctest is an OIDC issuer for tests. It shares no code with the library that verifies its tokens.
package oidctest

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/symindex/symindex/internal/test/testenv"
)

// requestToken is what a job shows to get its OIDC tokens.
const requestToken = "secret-of-the-runner"

// Claims are a token's members, each as JSON.
type Claims map[string]string

// An Issuer plays GitHub Actions on loopback. It has one key at a time.
type Issuer struct {
	URL     string
	Down    atomic.Bool
	Fetches atomic.Int64 // of its keys

	mu     sync.Mutex
	key    *rsa.PrivateKey
	number int
	issued []string
}

// New starts an issuer that ends with the test.
func New(t testing.TB) *Issuer {
	i := &Issuer{}
	i.Rotate()
	server := httptest.NewServer(http.HandlerFunc(i.serve))
	t.Cleanup(server.Close)
	i.URL = server.URL
	return i
}

// Rotate withdraws the key and makes a new one.
func (i *Issuer) Rotate() {
	key := testenv.Must(rsa.GenerateKey(rand.Reader, 2048))
	i.mu.Lock()
	defer i.mu.Unlock()
	i.key, i.number = key, i.number+1
}

// JobEnv returns the variables of a job that may ask for tokens.
func (i *Issuer) JobEnv() []string {
	return []string{"ACTIONS_ID_TOKEN_REQUEST_URL=" + i.URL + "/token?api-version=2.0", "ACTIONS_ID_TOKEN_REQUEST_TOKEN=" + requestToken}
}

// Secrets returns every token that has been made, and the job's own.
func (i *Issuer) Secrets() []string {
	i.mu.Lock()
	defer i.mu.Unlock()
	return append([]string{requestToken}, i.issued...)
}

// Time returns a claim's value for a time from now.
func Time(fromNow time.Duration) string { return fmt.Sprint(time.Now().Add(fromNow).Unix()) }

var encode = base64.RawURLEncoding.EncodeToString

// Token signs, as RFC 7515 A.2 shows, the token of run 77 of the tag v1 in the
// repository 123456, with changes. An empty value leaves a claim out.
func (i *Issuer) Token(changes Claims) string {
	claims := Claims{
		"iss": `"` + i.URL + `"`, "aud": `"symindex"`, "iat": Time(0), "exp": Time(5 * time.Minute), "jti": `"` + rand.Text() + `"`,
		"repository": `"acme/editor"`, "repository_id": `"123456"`, "ref": `"refs/tags/v1"`, "run_id": `"77"`,
	}
	maps.Copy(claims, changes)
	payload := map[string]json.RawMessage{}
	for name, value := range claims {
		if value != "" {
			payload[name] = json.RawMessage(value)
		}
	}
	i.mu.Lock()
	defer i.mu.Unlock()
	signed := encode(fmt.Appendf(nil, `{"alg":"RS256","kid":"%d"}`, i.number)) + "." + encode(testenv.Must(json.Marshal(payload)))
	digest := sha256.Sum256([]byte(signed))
	token := signed + "." + encode(testenv.Must(rsa.SignPKCS1v15(nil, i.key, crypto.SHA256, digest[:])))
	i.issued = append(i.issued, token)
	return token
}

func (i *Issuer) serve(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	switch {
	case i.Down.Load():
		w.WriteHeader(http.StatusBadGateway)
	case r.URL.Path == "/.well-known/openid-configuration":
		fmt.Fprintf(w, `{"issuer":%q,"jwks_uri":%q,"id_token_signing_alg_values_supported":["RS256"]}`, i.URL, i.URL+"/keys")
	case r.URL.Path == "/keys":
		i.Fetches.Add(1)
		i.mu.Lock()
		defer i.mu.Unlock()
		fmt.Fprintf(w, `{"keys":[{"kty":"RSA","alg":"RS256","use":"sig","kid":"%d","n":%q,"e":"AQAB"}]}`, i.number, encode(i.key.N.Bytes()))
	case r.URL.Path == "/token" && r.URL.Query().Has("api-version") && r.Header.Get("Authorization") == "Bearer "+requestToken:
		fmt.Fprintf(w, `{"value":%q}`, i.Token(Claims{"aud": fmt.Sprintf("%q", r.URL.Query().Get("audience"))}))
	default:
		w.WriteHeader(http.StatusForbidden)
	}
}
