//go:build linux

package main

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"os"
)

// useTLS makes a certificate that the client trusts, and that the trial's later servers use.
func (t *trial) useTLS() error {
	t.certificate, t.key = t.temp("cert.pem"), t.temp("key.pem")
	_, err := t.run(nil, "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "1",
		"-subj", "/CN=bench", "-addext", "subjectAltName=IP:127.0.0.1", "-out", t.certificate, "-keyout", t.key)
	if err != nil {
		return err
	}
	pem, err := os.ReadFile(t.certificate)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(pem)
	client.Transport.(*http.Transport).TLSClientConfig = &tls.Config{RootCAs: roots}
	return err
}

func hotTLS(t *trial) error {
	l, err := t.library()
	if err != nil {
		return err
	}
	store, err := t.published(l.dir)
	if err == nil {
		err = t.useTLS()
	}
	if err != nil {
		return err
	}
	ours, nginx, err := t.againstNginx(store, l.byKey)
	if err == nil {
		t.compare("Hot 64 KiB hits over TLS", perSecond, ours.rate, "nginx", nginx.rate, target{least: 0.85})
	}
	return err
}

func downloadTLS(t *trial) error {
	if err := t.useTLS(); err != nil {
		return err
	}
	return t.download(" downloads over TLS", target{least: 1.1}, target{})
}
