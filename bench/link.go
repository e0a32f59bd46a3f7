//go:build linux

package main

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"slices"
	"sync"
	"time"
)

// A link stands for a network: it delays each request to a handler, and keeps count.
type link struct {
	*httptest.Server

	mu    sync.Mutex
	spans []span
	bytes int64 // in the bodies of requests
}

type span struct{ began, ended time.Time }

// newLink starts a link, which the caller closes.
func newLink(delay time.Duration, to http.Handler) *link {
	l := &link{}
	l.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		began := time.Now()
		time.Sleep(delay)
		l.mu.Lock()
		l.spans, l.bytes = append(l.spans, span{began, time.Now()}), l.bytes+max(r.ContentLength, 0)
		l.mu.Unlock()
		to.ServeHTTP(w, r)
	}))
	return l
}

// proxyTo keeps the Host header, so that signatures hold.
func proxyTo(s *server) http.Handler {
	return &httputil.ReverseProxy{
		Rewrite:   func(r *httputil.ProxyRequest) { r.Out.URL.Scheme, r.Out.URL.Host = "http", s.address },
		Transport: &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 200},
		ErrorLog:  log.New(io.Discard, "", 0),
	}
}

// traffic is what crossed a link.
type traffic struct {
	requests, inSequence int
	bytes                int64
}

// take returns the traffic since it was last called.
func (l *link) take() traffic {
	l.mu.Lock()
	defer l.mu.Unlock()
	taken := traffic{len(l.spans), longestChain(l.spans), l.bytes}
	l.spans, l.bytes = nil, 0
	return taken
}

// longestChain counts the most spans of which each begins after the one before has ended.
func longestChain(spans []span) (n int) {
	var end time.Time
	for _, s := range slices.SortedFunc(slices.Values(spans), func(a, b span) int { return a.ended.Compare(b.ended) }) {
		if !s.began.Before(end) {
			n, end = n+1, s.ended
		}
	}
	return n
}
