// Package httpclient makes HTTP clients that give up on a silent peer but put
// no deadline on a transfer that moves. It also has the one loop that repeats
// their requests.
package httpclient

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const maxRedirects = 10

// New returns a client that fails a request once nothing has moved for silence.
// It keeps credentials from every origin but the one first asked.
func New(silence time.Duration) *http.Client {
	dialer := &net.Dialer{Timeout: min(silence, 10*time.Second)}
	return &http.Client{
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment,
			DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
				conn, err := dialer.DialContext(ctx, network, address)
				if err != nil {
					return nil, err
				}
				return movingConn{conn, silence}, nil
			},
			MaxIdleConnsPerHost: 64,
			IdleConnTimeout:     30 * time.Second,
			WriteBufferSize:     64 << 10,
		},
		CheckRedirect: func(next *http.Request, via []*http.Request) error {
			if len(via) >= maxRedirects {
				return fmt.Errorf("more than %d redirects", maxRedirects)
			}
			// net/http alone would keep them for another port or a subdomain.
			if first := via[0].URL; next.URL.Host != first.Host || next.URL.Scheme != first.Scheme {
				next.Header.Del("Authorization")
			}
			next.Header.Del("Referer")
			return nil
		},
	}
}

// A movingConn pushes both deadlines back whenever either direction is used.
type movingConn struct {
	net.Conn
	silence time.Duration
}

func (c movingConn) Read(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.silence)) // fails only on a closed connection
	return c.Conn.Read(p)
}

func (c movingConn) Write(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.silence))
	return c.Conn.Write(p)
}

// ParseBase reads the URL of a server, and returns it without a final slash.
// Its errors never repeat the URL, which may hold a password.
func ParseBase(text string) (*url.URL, error) {
	base, err := url.Parse(text)
	if err != nil || base.Scheme != "http" && base.Scheme != "https" || base.Hostname() == "" {
		return nil, errors.New("a server's URL has the form https://host[:port][/path]")
	}
	if base.RawQuery != "" || base.Fragment != "" {
		return nil, errors.New("a server's URL has no query or fragment")
	}
	base.Path, base.RawPath = strings.TrimRight(base.Path, "/"), strings.TrimRight(base.RawPath, "/")
	return base, nil
}

// IsSecure reports whether nobody on the network can alter what a URL answers.
func IsSecure(u *url.URL) bool {
	return u.Scheme == "https" || u.Hostname() == "localhost" || net.ParseIP(u.Hostname()).IsLoopback()
}

// EscapePath escapes each segment, and also "+", which S3 reads as a space.
func EscapePath(path string) string {
	segments := strings.Split(path, "/")
	for i, segment := range segments {
		segments[i] = strings.ReplaceAll(url.PathEscape(segment), "+", "%2B")
	}
	return strings.Join(segments, "/")
}

// Cause strips the request's URL from a client error: after a redirect it may
// hold a signature.
func Cause(err error) error {
	var urlErr *url.Error
	if errors.As(err, &urlErr) {
		return urlErr.Err
	}
	return err
}
