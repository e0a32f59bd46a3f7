//go:build linux

package e2e

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/symindex/symindex/internal/test/testenv"
)

// selfSigned writes a certificate for loopback, and its key.
func selfSigned(t *testing.T) (certFile, keyFile string) {
	public, private, err := ed25519.GenerateKey(nil)
	check(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "symindex test"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	check(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	check(t, err)
	certFile, keyFile = filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	writeFile(t, certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))
	writeFile(t, keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	return certFile, keyFile
}

func bearerFile(t *testing.T, token string) string {
	path := filepath.Join(t.TempDir(), "headers")
	writeFile(t, path, []byte("Authorization: Bearer "+token+"\n"))
	return "DEBUGINFOD_HEADERS_FILE=" + path
}

func TestGDBWithAToken(t *testing.T) {
	t.Parallel()
	s := diskStore(t)
	p := s.publishProgram()
	server := s.with("SYMINDEX_READ_TOKENS=another,"+readToken).serve("--prefix", "/Symbols")

	p.wantResolvedByGDB(t, append(debuginfodEnv(t, server.url), bearerFile(t, readToken)))
	p.wantResolvedByGDB(t, debuginfodEnv(t, strings.Replace(server.url, "://", "://anyone:"+readToken+"@", 1)))
	wantNoText(t, p.describeInGDB(t, debuginfodEnv(t, server.url)), "app.c")
	wantNoText(t, p.describeInGDB(t, append(debuginfodEnv(t, server.url), bearerFile(t, "mistyped"))), "app.c")

	server.shutDown()
	wantText(t, server.stderr.String(), p.id)
	wantNoText(t, server.stderr.String(), readToken, "mistyped")
}

func TestTLSWithTokens(t *testing.T) {
	t.Parallel()
	certFile, keyFile := selfSigned(t)
	server := diskStore(t).with("SYMINDEX_READ_TOKENS="+readToken, "SYMINDEX_WRITE_TOKENS="+writeToken).
		serve("--tls-cert", certFile, "--tls-key", keyFile)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(readFile(t, certFile))
	server.client.Transport.(*http.Transport).TLSClientConfig = &tls.Config{RootCAs: roots}

	writer := server.asStore().with("SYMINDEX_TOKEN=" + writeToken)
	dir, _ := fixtureBuild(t)
	distrustful := writer.start("add", dir)
	distrustful.exits(1)
	wantText(t, distrustful.stderr.String(), "certificate")

	p := writer.with("SSL_CERT_FILE=" + certFile).publishProgram()
	executable := "buildid/" + p.id + "/executable"
	server.wantStatus(executable, http.StatusUnauthorized)
	server.wantFile(executable, readFile(t, p.shipped), "Authorization", "Bearer "+readToken)
	start(t, nil, binary, "health", "--listen", strings.TrimPrefix(server.url, "https://"), "--tls-cert", certFile).succeeds()

	t.Run("gdb", func(t *testing.T) {
		env := func() []string { return append(debuginfodEnv(t, server.url), bearerFile(t, readToken)) }
		wantNoText(t, p.describeInGDB(t, env()), "app.c")
		session := startTrusting(t, certFile, env(), testenv.Tool(t, "gdb"),
			"-nx", "-batch", "-iex", "set debuginfod enabled on", "-ex", "list settle_account", p.shipped)
		wantText(t, session.succeeds(), "the ledger is null")
	})
}

// startTrusting runs a program for which certFile is the system's only root.
// elfutils has no setting of its own, so that takes a private mount namespace.
func startTrusting(t *testing.T, certFile string, env []string, command ...string) *process {
	inNamespace := func(command ...string) *process {
		const script = `mount --bind "$0" /etc/ssl/certs/ca-certificates.crt && exec "$@"`
		return start(t, env, testenv.Tool(t, "unshare"), append([]string{"--map-root-user", "--mount", "sh", "-c", script, certFile}, command...)...)
	}
	if probe := inNamespace("true"); probe.wait() != 0 {
		t.Skipf("this system gives no private set of roots: %s", probe)
	}
	return inNamespace(command...)
}

func TestTokenCommandAndHangUp(t *testing.T) {
	t.Parallel()
	s, accessFile := diskStore(t), filepath.Join(t.TempDir(), "access.toml")
	newToken := func(args ...string) string {
		token, entry, _ := strings.Cut(start(t, nil, binary, append([]string{"token"}, args...)...).succeeds(), "\n")
		writeFile(t, accessFile, []byte(entry))
		return token
	}
	token := newToken("nightly", "--rights", "publish")
	server := s.serve("--access", accessFile)
	nightly, hello := server.asStore().with("SYMINDEX_TOKEN="+token), testenv.Fixture("build/linux")
	nightly.add(hello)
	gate := nightly.start("check", hello)
	gate.exits(1)
	wantText(t, gate.stderr.String(), `lacks the right "read"`)

	check(t, server.cmd.Process.Signal(syscall.SIGHUP))
	server.await("the reload", func() bool { return strings.Contains(server.stderr.String(), "reloaded the access file") })
	nightly.add(hello)
	server.shutDown()
}

func TestCommentsInTokenFiles(t *testing.T) {
	t.Parallel()
	tokens := filepath.Join(t.TempDir(), "tokens")
	writeFile(t, tokens, []byte("#\n# old, older\r\nfirst # of CI\n\t#third\nse#cond,#fourth"))
	server := diskStore(t).with("SYMINDEX_READ_TOKENS_FILE=" + tokens).serve()
	for _, token := range []string{"#", "# old", "older", "first # of CI", "#third", "se", "#fourth"} {
		server.wantStatus("", http.StatusUnauthorized, "Authorization", "Bearer "+token)
	}
	for _, token := range []string{"first", "se#cond"} {
		server.wantStatus("", http.StatusOK, "Authorization", "Bearer "+token)
	}
}
