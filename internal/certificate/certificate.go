// Package certificate serves TLS from files that may be renewed while in use.
package certificate

import (
	"crypto/tls"
	"fmt"
	"sync"
	"time"
)

const reloadAfter = time.Minute

// Config loads a PEM certificate and key, and reads them again every minute.
// While they do not load, as in the middle of a renewal, the last pair serves.
func Config(certFile, keyFile string) (*tls.Config, error) {
	first, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return nil, fmt.Errorf("TLS certificate %s with key %s: %w", certFile, keyFile, err)
	}
	var mu sync.Mutex
	current, loaded := &first, time.Now()
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		NextProtos: []string{"http/1.1"},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			mu.Lock()
			defer mu.Unlock()
			if time.Since(loaded) > reloadAfter {
				loaded = time.Now()
				if next, err := tls.LoadX509KeyPair(certFile, keyFile); err == nil {
					current = &next
				}
			}
			return current, nil
		},
	}, nil
}
