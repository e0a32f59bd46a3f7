package httpapi

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/gorilla/mux"

	"github.com/symindex/symindex/indexer"
	"github.com/symindex/symindex/internal/test/oidctest"
	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// tokenOf is the token of a client that entry makes.
func tokenOf(name string) string { return "secret-of-" + name }

func entry(name, rights string, more ...string) string {
	return fmt.Sprintf("[[client]]\nname = %q\ntoken_sha256 = \"%x\"\nrights = [%s]\n%s\n", name, sha256.Sum256([]byte(tokenOf(name))), rights, strings.Join(more, "\n"))
}

func oidcEntry(name, issuer string) string {
	return fmt.Sprintf("[[client]]\nname = %q\nissuer = %q\naudience = 'symindex'\nclaims = { repository_id = '123456', ref = 'refs/tags/*' }\nrights = ['publish']\n", name, issuer)
}

func withAccess(t *testing.T, entries ...string) Options {
	return Options{AccessFile: writeFile(t, "access.toml", []byte(strings.Join(entries, "\n")))}
}

func (s *testServer) as(name, method, path string, body []byte) reply {
	s.t.Helper()
	return s.do(method, path, bytes.NewReader(body), "Authorization", "Bearer "+tokenOf(name))
}

// nugetForm returns a push of a package with one PDB, and its Content-Type.
func nugetForm(id string, pdb []byte) (body []byte, contentType string) {
	var form bytes.Buffer
	w := multipart.NewWriter(&form)
	manifest := "<package><metadata><id>" + id + "</id><version>1</version></metadata></package>"
	testenv.Must(testenv.Must(w.CreateFormFile("package", "package.nupkg")).Write(zipOf(map[string][]byte{"p.nuspec": []byte(manifest), "lib/Greeter.pdb": pdb})))
	testenv.Must(0, w.Close())
	return form.Bytes(), w.FormDataContentType()
}

func TestEveryRouteAndMethodForEachKindOfClient(t *testing.T) {
	issuer, down, stranger := oidctest.New(t), oidctest.New(t), oidctest.New(t)
	down.Down.Store(true)
	opts := withAccess(t, entry("reader", `"read"`), entry("nightly", `"publish"`), entry("admin", `"read", "publish", "pin", "overwrite"`),
		entry("tools", `"read", "publish"`, `products = ["tools*"]`), oidcEntry("github", issuer.URL), oidcEntry("gitlab", down.URL))
	opts.ReadTokens, opts.WriteTokens = []string{tokenOf("read variable")}, []string{tokenOf("write variable")}
	s := start(t, opts)
	key, pdb := keyOf("greeter.pdb"), fixture("build/dotnet/Greeter.pdb")
	s.add(indexer.Policy{}, testenv.Fixture("build/dotnet/Greeter.pdb"), testenv.Fixture("build/linux"))

	const ok = 0 // whatever the route answers when it is allowed
	valid := strings.Split(issuer.Token(nil), ".")
	clients := []struct {
		name, token                string
		read, publish, record, pin int // the last two are routes that name the product "editor", and that also pin
	}{
		{"nobody", "", 401, 401, 401, 401},
		{"a wrong token", "secret-of-nobody", 401, 401, 401, 401},
		{"the digest from the file", fmt.Sprintf("%x", sha256.Sum256([]byte(tokenOf("admin")))), 401, 401, 401, 401},
		{"read variable", tokenOf("read variable"), ok, 401, 401, 401},
		{"write variable", tokenOf("write variable"), ok, ok, ok, ok},
		{"reader", tokenOf("reader"), ok, 403, 403, 403},
		{"nightly", tokenOf("nightly"), 403, ok, ok, 403},
		{"tools", tokenOf("tools"), ok, ok, 403, 403},
		{"admin", tokenOf("admin"), ok, ok, ok, ok},
		{"a job", issuer.Token(nil), 403, ok, ok, 403},
		{"two audiences, and a number", issuer.Token(oidctest.Claims{"aud": `["x","symindex"]`, "repository_id": "123456"}), 403, ok, ok, 403},
		{"expired", issuer.Token(oidctest.Claims{"exp": oidctest.Time(-time.Minute)}), 401, 401, 401, 401},
		{"never expiring", issuer.Token(oidctest.Claims{"exp": ""}), 401, 401, 401, 401},
		{"not yet valid", issuer.Token(oidctest.Claims{"nbf": oidctest.Time(time.Hour)}), 401, 401, 401, 401},
		{"unsigned", base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + valid[1] + ".", 401, 401, 401, 401},
		{"wrong audience", issuer.Token(oidctest.Claims{"aud": `"other"`}), 401, 401, 401, 401},
		{"wrong repository", issuer.Token(oidctest.Claims{"repository_id": `"1234567"`}), 401, 401, 401, 401},
		{"a branch", issuer.Token(oidctest.Claims{"ref": `"refs/heads/refs/tags/v1"`}), 401, 401, 401, 401},
		{"a missing claim", issuer.Token(oidctest.Claims{"ref": ""}), 401, 401, 401, 401},
		{"another issuer", stranger.Token(nil), 401, 401, 401, 401},
		{"an issuer that is down", down.Token(nil), 503, 503, 503, 503},
	}
	// An issuer is asked at a bounded rate, which would make the last client's row slow.
	const fewRoutes = "an issuer that is down"

	form, formType := nugetForm("editor", pdb)
	record := func(pinned bool) []byte {
		return testenv.Must(json.Marshal(store.Record{
			Publication: store.Publication{ID: testenv.Must(uuid.NewV7()), Time: time.Now(), Product: "editor", Pinned: pinned},
			Files:       []store.Entry{{Key: key, Size: int64(len(pdb)), SHA256: sha256.Sum256(pdb)}},
		}))
	}
	fixed := func(body []byte) func() []byte { return func() []byte { return body } }
	routes := []struct {
		method, path, needs string
		body                func() []byte
		allowed             int
	}{
		{"GET", "/healthz", "", nil, 200},
		{"GET", "/readyz", "", nil, 200},
		{"GET", "/metrics", "", nil, 200},
		{"GET", "/v3/index.json", "", nil, 200},
		{"GET", "/" + key.String(), "read", nil, 200},
		{"GET", "/buildid/" + buildID("hello/elf") + "/debuginfo", "read", nil, 200},
		{"GET", "/api/v1/source/abc/a.c", "read", nil, 404},
		{"GET", "/", "read", nil, 200},
		{"GET", "/status.css", "read", nil, 200},
		{"GET", "/api/v1/status", "read", nil, 200},
		{"GET", "/metadata?key=file&value=hello", "read", nil, 200},
		{"GET", "/index2.txt", "read", nil, 404},
		{"POST", "/api/v1/lookup", "publish", fixed([]byte(`{"keys":[]}`)), 200},
		{"POST", "/api/v1/permit", "record", fixed([]byte(`{"publications":[{"product":"editor"}]}`)), 200},
		{"POST", "/api/v1/permit", "pin", fixed([]byte(`{"publications":[{"product":"editor","pinned":true}]}`)), 200},
		{"PUT", "/api/v1/files?key=" + key.String(), "publish", fixed(pdb), 200},
		{"PUT", "/api/v1/parts/" + uuid.NewString() + "?offset=0", "publish", fixed(pdb), 200},
		{"POST", "/api/v1/publications", "record", func() []byte { return record(false) }, 201},
		{"POST", "/api/v1/publications", "pin", func() []byte { return record(true) }, 201},
		{"PUT", "/upload/Greeter.pdb?product=editor", "record", fixed(pdb), 201},
		{"PUT", "/upload/Greeter.pdb?product=editor&pin", "pin", fixed(pdb), 201},
		{"PUT", "/Greeter.pdb?product=editor", "record", fixed(pdb), 201},
		{"PUT", "/Greeter.pdb?product=editor&pin", "pin", fixed(pdb), 201},
		{"PUT", "/api/v2/symbolpackage/", "record", fixed(form), 201},
		{"PUT", "/api/v2/symbolpackage?pin", "pin", fixed(form), 201},
		{"PUT", "/api/v2/package", "record", fixed(form), 201},
		{"POST", "/" + key.String(), "", nil, 405},
	}

	reached := map[*mux.Route]bool{}
	for i, route := range routes {
		var match mux.RouteMatch
		s.router.Match(httptest.NewRequest(route.method, route.path, nil), &match)
		reached[match.Route] = true
		for j, client := range clients {
			want := map[string]int{"read": client.read, "publish": client.publish, "record": client.record, "pin": client.pin}[route.needs]
			if client.name == fewRoutes && i%6 != 4 {
				continue
			}
			// The three ways of sending a token take turns.
			headers := [][]string{
				{"Authorization", "Bearer " + client.token},
				{"Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte("u:"+client.token))},
				{"X-NuGet-ApiKey", client.token},
			}[(i+j)%3]
			send := func(method string, body []byte, want int) {
				r := s.do(method, route.path, bytes.NewReader(body), append(headers, "Content-Type", formType)...)
				if r.StatusCode != want || (want == 401) != (r.Header.Get("WWW-Authenticate") != "") {
					t.Errorf("%s %s for %s: %d %.200q, want %d", method, route.path, client.name, r.StatusCode, r.body, want)
				}
				if want == 403 && method != "HEAD" && !strings.Contains(string(r.body), "lacks the right \"") || client.token != "" && bytes.Contains(r.body, []byte(client.token)) {
					t.Errorf("%s %s for %s says %q", method, route.path, client.name, r.body)
				}
			}
			if route.body != nil {
				send(route.method, route.body(), cmp.Or(want, route.allowed))
			} else {
				send(route.method, nil, cmp.Or(want, route.allowed))
			}
			if route.method == "GET" {
				send("HEAD", nil, cmp.Or(want, route.allowed))
			}
			for _, method := range []string{"DELETE", "PATCH", "OPTIONS"} {
				send(method, nil, 405)
			}
		}
	}
	check(t, s.router.Walk(func(route *mux.Route, _ *mux.Router, _ []*mux.Route) error {
		if template, _ := route.GetPathTemplate(); !reached[route] {
			t.Errorf("the table lacks the route %q", template)
		}
		return nil
	}))

	s.stop()
	publishers := map[string]string{}
	for _, p := range testenv.Must(s.catalog.Publications(t.Context(), keys.Key{})) {
		publishers[p.Publisher] = p.Repository + " " + p.Run
	}
	// printf %s 'secret-of-write variable' | sha256sum
	want := map[string]string{"": " ", "admin": " ", "nightly": " ", "token-1ed1dc7f": " ", "github": "acme/editor 77"}
	if !maps.Equal(publishers, want) {
		t.Errorf("publishers %q, want %q", publishers, want)
	}
	for _, client := range clients[1:] {
		if strings.Contains(s.log.String(), client.token) {
			t.Errorf("the log has the token of %s", client.name)
		}
	}
	s.wantLog("publisher=github repository=acme/editor run=77")
	s.wantLog(`not github, with repository_id = \"1234567\"`)
	if stranger.Fetches.Load() > 0 {
		t.Error("an issuer that the file does not name was asked for its keys")
	}
}

func TestTokenSignedWithAnotherKey(t *testing.T) {
	issuer, forger := oidctest.New(t), oidctest.New(t)
	s := start(t, withAccess(t, oidcEntry("github", issuer.URL)))
	lookUp := func(token string) reply {
		return s.do("POST", "/api/v1/lookup", strings.NewReader("{}"), "Authorization", "Bearer "+token)
	}
	s.wantStatus(lookUp(forger.Token(oidctest.Claims{"iss": `"` + issuer.URL + `"`})), 401)
	old := issuer.Token(nil)
	s.wantStatus(lookUp(old), 200)

	issuer.Rotate()
	issuer.Down.Store(true)
	s.wantStatus(lookUp(old), 200)
	s.wantStatus(lookUp(issuer.Token(nil)), 503)
	issuer.Down.Store(false)
	s.wantStatus(lookUp(issuer.Token(nil)), 200)
	testenv.Eventually(t, "the old key to be refused", func() bool { return lookUp(old).StatusCode == http.StatusUnauthorized })
}

func TestAccessFileIsFollowed(t *testing.T) {
	opts := withAccess(t, entry("old", `"read"`))
	s := start(t, opts)
	s.wantStatus(s.get("/v3/index.json"), 404)

	check(t, os.WriteFile(opts.AccessFile, []byte(entry("new", `"read", "publish"`)), 0o666))
	s.wantLog("reloaded the access file")
	s.wantStatus(s.as("old", "GET", "/", nil), 401)
	s.wantStatus(s.get("/v3/index.json"), 200)

	for content, reason := range map[string]string{"": "access.toml:1: the file is empty", "anonymous_read = true\nright = 1": "access.toml:2: unknown field"} {
		check(t, os.WriteFile(opts.AccessFile, []byte(content), 0o666))
		s.ReloadAccess()
		s.wantLog(reason)
		s.wantStatus(s.as("new", "GET", "/", nil), 200)
		s.wantStatus(s.get("/"), 401)
	}
	check(t, os.Remove(opts.AccessFile))
	s.wantLog("the old rules stay\" error=\"the access file: open")
	s.wantStatus(s.get("/"), 401)

	check(t, os.WriteFile(opts.AccessFile, []byte("anonymous_read = true"), 0o666))
	s.ReloadAccess()
	s.wantStatus(s.get("/"), 200)
	s.wantStatus(s.put("/upload/a", nil), 401)
}

func TestVariablesBesideTheFile(t *testing.T) {
	opts := withAccess(t, "anonymous_read = true", entry("reader", `"read"`))
	opts.ReadTokens, opts.WriteTokens = []string{"r"}, []string{tokenOf("reader")}
	s := start(t, opts)
	s.wantStatus(s.get("/"), 401)
	s.wantLog("anonymous_read has no effect")
	s.wantStatus(s.as("reader", "POST", "/api/v1/lookup", []byte("{}")), 403)
	s.wantLog("only its entry counts")
}
