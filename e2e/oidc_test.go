package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/symindex/symindex/internal/test/oidctest"
	"github.com/symindex/symindex/internal/test/testenv"
)

func TestJobPublishesWhileItsIssuersKeysRotate(t *testing.T) {
	onBothStores(t, func(t *testing.T, s store) {
		issuer, accessFile := oidctest.New(t), filepath.Join(t.TempDir(), "access.toml")
		writeFile(t, accessFile, fmt.Appendf(nil, `[[client]]
name = "github"
issuer = %q
audience = "symindex"
claims = { repository_id = "123456", ref = "refs/tags/*" }
rights = ["read", "publish"]`, issuer.URL))
		server := s.serve("--access", accessFile, "--log-requests=false")

		// Another job shows the server the new key, which makes it drop the old one.
		var uploads atomic.Int64
		forward := httputil.NewSingleHostReverseProxy(testenv.Must(url.Parse(server.url)))
		proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPut && uploads.Add(1) == 3 {
				issuer.Rotate()
				server.wantStatus("", http.StatusOK, "Authorization", "Bearer "+issuer.Token(nil))
			}
			forward.ServeHTTP(w, r)
		}))
		defer proxy.Close()

		job := store{t: t, address: proxy.URL, env: issuer.JobEnv()}
		dir, all := fixtureBuild(t)
		add := job.start("add", dir, "--json")
		wantText(t, add.succeeds(), `"publisher": "github"`)
		if fetched := len(issuer.Secrets()) - 2; fetched != 2 {
			t.Errorf("add fetched %d tokens, want one for each key", fetched)
		}
		token := issuer.Token(nil)
		for key, content := range all {
			server.wantFile(key, content, "Authorization", "Bearer "+token)
		}
		job.run("check", testenv.Fixture("build/linux/hello"))
		wantText(t, s.run("list"), "PUBLISHER", "github")
		wantText(t, s.run("list", "--json"), `"repository": "acme/editor"`, `"run": "77"`)
		wantText(t, string(server.get("", "Authorization", "Bearer "+token).body), `"Publisher">github</td>`)

		wrong := job.start("add", dir, "--audience", "other")
		wrong.exits(1)
		wantText(t, wrong.stderr.String(), `401: no client of this server has the token's audience ["other"]`)

		gitlab := issuer.Token(oidctest.Claims{"repository": "", "run_id": "", "project_path": `"acme/viewer"`, "pipeline_id": `"455"`})
		wantText(t, server.asStore().with("SYMINDEX_TOKEN="+gitlab).run("add", dir, "--json"), `"repository": "acme/viewer"`, `"run": "455"`)

		server.shutDown()
		wantText(t, server.stderr.String(), "path=/api/v1/files", "publisher=github")
		wantNoText(t, server.stderr.String()+add.stdout.String()+add.stderr.String()+wrong.stderr.String()+s.run("list", "--json"), issuer.Secrets()...)
	})
}

func TestJobShowsNoTokenToAPublicServer(t *testing.T) {
	t.Parallel()
	issuer := oidctest.New(t)
	public := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) }))
	defer public.Close()
	store{t: t, address: public.URL, env: issuer.JobEnv()}.start("check", testenv.Fixture("build/linux/hello")).exits(1)
	if fetched := len(issuer.Secrets()) - 1; fetched > 0 {
		t.Errorf("%d tokens were fetched", fetched)
	}
}
