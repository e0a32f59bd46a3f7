package httpapi

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// Only reading is opened to other sites, and never with the browser's own credentials.
const (
	corsRequestHeaders = "Accept, Authorization, If-Modified-Since, If-None-Match, If-Range, Range, SymbolChecksum, X-DEBUGINFOD-MAXSIZE"
	corsAnswerHeaders  = "Accept-Ranges, Content-Encoding, Content-Range, ETag, Retry-After, X-DEBUGINFOD-ARCHIVE, X-DEBUGINFOD-FILE, X-DEBUGINFOD-SIZE"
)

// ParseOrigin checks a value for [Options.CORS], and returns it as browsers send it.
func ParseOrigin(text string) (string, error) {
	if text == "*" {
		return text, nil
	}
	origin := strings.ToLower(strings.TrimSuffix(text, "/"))
	u, err := url.Parse(origin)
	if err != nil || u.Hostname() == "" || origin != u.Scheme+"://"+u.Host || strings.Contains(origin, "*") {
		return "", fmt.Errorf("%q is not an origin: write https://host, https://host:port or *", text)
	}
	return strings.TrimSuffix(origin, map[string]string{"http": ":80", "https": ":443"}[u.Scheme]), nil
}

// allowOrigin lets a page of an allowed site read the answer. It reports whether the request
// was that page's preflight, which it has answered.
func (s *Server) allowOrigin(x *exchange, r *http.Request) (answered bool) {
	header, origin := x.Header(), r.Header.Get("Origin")
	if slices.Contains(s.opts.CORS, "*") {
		origin = "*"
	} else {
		header.Set("Vary", "Origin")
	}
	asked := r.Header.Get("Access-Control-Request-Method")
	preflight := r.Method == http.MethodOptions && (asked == http.MethodGet || asked == http.MethodHead)
	if !slices.Contains(s.opts.CORS, origin) || !preflight && !isRead(r) {
		return false
	}
	header.Set("Access-Control-Allow-Origin", origin)
	if !preflight {
		header.Set("Access-Control-Expose-Headers", corsAnswerHeaders)
		return false
	}
	header.Set("Access-Control-Allow-Methods", "GET, HEAD")
	header.Set("Access-Control-Allow-Headers", corsRequestHeaders)
	header.Set("Access-Control-Max-Age", "3600")
	x.WriteHeader(http.StatusNoContent)
	return true
}
