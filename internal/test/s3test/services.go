package s3test

import (
	"bytes"
	"compress/gzip"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
)

// A Habit is one way in which a service differs from the server behind a [Proxy]. It
// may change the request, pass it to next, and change the response.
type Habit func(r *http.Request, next func(*http.Request) *http.Response) *http.Response

// Services has stand-ins for real services, by what their documentation says.
var Services = map[string][]Habit{
	"AWS with Object Lock": {WantsMD5},
	"Ceph":                 {MatchesOnlyBareETags, Ignores(IsComplete)},
	"R2":                   {ExpandsGzip},
	"Google":               {AltersAcceptEncoding, ExpandsGzip, Ignores(IsWrite)},
	"Garage":               {RefusesSmallPartCopies, Ignores(IsWrite)},
	"B2":                   {Refuses(func(r *http.Request) bool { return IsWrite(r) && IsConditional(r) }, http.StatusNotImplemented, "NotImplemented")},
}

// Play gives the proxy habits, in place of any that it had.
func (p *Proxy) Play(habits ...Habit) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.habits = habits
}

func (p *Proxy) roundTrip(r *http.Request) (*http.Response, error) {
	p.mu.Lock()
	habits := p.habits
	p.mu.Unlock()
	if len(habits) == 0 {
		return p.transport.RoundTrip(r)
	}
	return p.through(habits, r), nil
}

// through signs the request anew, since a habit may have changed a signed header.
func (p *Proxy) through(habits []Habit, r *http.Request) *http.Response {
	if len(habits) > 0 {
		return habits[0](r, func(r *http.Request) *http.Response { return p.through(habits[1:], r) })
	}
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	credentials := aws.Credentials{AccessKeyID: accessKey, SecretAccessKey: secretKey}
	if sum := r.Header.Get("X-Amz-Content-Sha256"); sum != "" { // else the URL is presigned
		r.Header.Del("Expect")
		_ = signer.SignHTTP(r.Context(), credentials, r, sum, "s3", region, time.Now()) // the server refuses it after a failure
	}
	response, err := p.transport.RoundTrip(r)
	if err != nil {
		return Refusal(r, http.StatusBadGateway, "BadGateway")
	}
	return response
}

// Refusal returns an error as S3 sends it.
func Refusal(r *http.Request, status int, code string) *http.Response {
	recorder := httptest.NewRecorder()
	refuse(recorder, r, status, code)
	return recorder.Result()
}

// IsComplete matches CompleteMultipartUpload.
func IsComplete(r *http.Request) bool {
	return r.Method == http.MethodPost && r.URL.Query().Has("uploadId")
}

// IsWrite matches the requests that make an object appear.
func IsWrite(r *http.Request) bool {
	return IsComplete(r) || r.Method == http.MethodPut && !r.URL.Query().Has("uploadId")
}

// IsCopy matches CopyObject and UploadPartCopy.
func IsCopy(r *http.Request) bool { return r.Header.Get("X-Amz-Copy-Source") != "" }

// IsConditional matches a request with a condition on its own object.
func IsConditional(r *http.Request) bool {
	return r.Header.Get("If-Match")+r.Header.Get("If-None-Match") != ""
}

// Refuses answers the requests that match with an error.
func Refuses(match func(*http.Request) bool, status int, code string) Habit {
	return func(r *http.Request, next func(*http.Request) *http.Response) *http.Response {
		if match(r) {
			return Refusal(r, status, code)
		}
		return next(r)
	}
}

// Ignores drops the conditions of the requests that match.
func Ignores(match func(*http.Request) bool) Habit {
	return func(r *http.Request, next func(*http.Request) *http.Response) *http.Response {
		if match(r) {
			r.Header.Del("If-Match")
			r.Header.Del("If-None-Match")
		}
		return next(r)
	}
}

// MatchesOnlyBareETags fails any ETag in quotes, but on CompleteMultipartUpload.
var MatchesOnlyBareETags = Refuses(func(r *http.Request) bool {
	return !IsComplete(r) && strings.HasPrefix(r.Header.Get("If-Match")+r.Header.Get("X-Amz-Copy-Source-If-Match"), `"`)
}, http.StatusPreconditionFailed, "PreconditionFailed")

// AltersAcceptEncoding breaks a signature that covers that header.
var AltersAcceptEncoding = Refuses(func(r *http.Request) bool {
	return strings.Contains(r.Header.Get("Authorization"), "accept-encoding")
}, http.StatusForbidden, "SignatureDoesNotMatch")

// WantsMD5 refuses an upload without the right Content-MD5.
var WantsMD5 = Refuses(func(r *http.Request) bool {
	if r.Method != http.MethodPut || IsCopy(r) || r.URL.Query().Get("uploadId") == "none" {
		return false
	}
	body, _ := io.ReadAll(r.Body) // a part of it has another sum
	if len(body) > 0 {
		r.Body = io.NopCloser(bytes.NewReader(body))
	}
	sum := md5.Sum(body)
	return r.Header.Get("Content-MD5") != base64.StdEncoding.EncodeToString(sum[:])
}, http.StatusBadRequest, "InvalidRequest")

// sideRequest makes a request without a body for another path.
func sideRequest(r *http.Request, method, escapedPath string, next func(*http.Request) *http.Response) *http.Response {
	side, _ := http.NewRequestWithContext(r.Context(), method, "http://"+r.URL.Host+escapedPath, http.NoBody)
	side.Header.Set("X-Amz-Content-Sha256", fmt.Sprintf("%x", sha256.Sum256(nil)))
	return next(side)
}

// RefusesSmallPartCopies refuses to copy a part from an object under 3,072 bytes.
func RefusesSmallPartCopies(r *http.Request, next func(*http.Request) *http.Response) *http.Response {
	if IsCopy(r) && !IsWrite(r) {
		source := sideRequest(r, http.MethodHead, "/"+r.Header.Get("X-Amz-Copy-Source"), next)
		defer source.Body.Close()
		if source.StatusCode == http.StatusOK && source.ContentLength < 3072 {
			return Refusal(r, http.StatusBadRequest, "InvalidRequest")
		}
	}
	return next(r)
}

// ExpandsGzip sends a gzip object expanded, whole and without a length, unless the object
// has no-transform or the client accepts gzip.
func ExpandsGzip(r *http.Request, next func(*http.Request) *http.Response) *http.Response {
	response := next(r)
	if response.Header.Get("Content-Encoding") != "gzip" || response.Header.Get("Cache-Control") == "no-transform" || r.Header.Get("Accept-Encoding") == "gzip" {
		return response
	}
	_ = response.Body.Close()
	response = sideRequest(r, r.Method, r.URL.EscapedPath(), next)
	response.Header.Del("Content-Encoding")
	response.Header.Del("Content-Length")
	response.Header.Set("Transfer-Encoding", "chunked")
	if expanded, err := gzip.NewReader(response.Body); err == nil {
		response.Body = struct {
			io.Reader
			io.Closer
		}{expanded, response.Body}
	}
	return response
}

// Archives puts the objects whose path has a text in Glacier.
func Archives(text string) Habit {
	return func(r *http.Request, next func(*http.Request) *http.Response) *http.Response {
		if strings.Contains(r.Header.Get("X-Amz-Copy-Source"), text) {
			return Refusal(r, http.StatusForbidden, "InvalidObjectState")
		}
		response := next(r)
		if !strings.Contains(r.URL.Path, text) || response.StatusCode/100 != 2 {
			return response
		}
		response.Header.Set("X-Amz-Storage-Class", "GLACIER")
		if r.Method == http.MethodGet {
			_ = response.Body.Close()
			return Refusal(r, http.StatusForbidden, "InvalidObjectState")
		}
		return response
	}
}

// IsVersioned answers a deletion as a versioned bucket does.
func IsVersioned(r *http.Request, next func(*http.Request) *http.Response) *http.Response {
	response := next(r)
	if r.Method == http.MethodDelete {
		response.Header.Set("X-Amz-Delete-Marker", "true")
	}
	return response
}
