package upstream

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

func request(t *testing.T, text string) Request {
	key, err := keys.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return Request{Key: key}
}

func serve(t *testing.T, scheme string, opts Options, handler http.HandlerFunc) *Server {
	peer := httptest.NewServer(handler)
	t.Cleanup(peer.Close)
	server, err := New(scheme+peer.URL+"/base/", opts)
	if err != nil {
		t.Fatal(err)
	}
	return server
}

func TestWhereItAsks(t *testing.T) {
	for _, test := range []struct{ scheme, key, want string }{
		{"", "C++.dll/542D574Ec2000/C++.dll", `
			C%2B%2B.dll/542D574Ec2000/C%2B%2B.dll c%2B%2B.dll/542d574ec2000/c%2B%2B.dll
			C%2B%2B.dll/542D574Ec2000/C%2B%2B.dl_ c%2B%2B.dll/542d574ec2000/c%2B%2B.dl_ index2.txt`},
		{"", "a.pdb/497b72f6390a44fc878e5a2d63b6cc4ba/a.pdb", `
			a.pdb/497b72f6390a44fc878e5a2d63b6cc4ba/a.pdb a.pdb/497B72F6390A44FC878E5A2D63B6CC4Ba/a.pdb
			a.pdb/497b72f6390a44fc878e5a2d63b6cc4ba/a.pd_ a.pdb/497B72F6390A44FC878E5A2D63B6CC4Ba/a.pd_ index2.txt`},
		{"debuginfod+", "a.pdb/497b72f6390a44fc878e5a2d63b6cc4ba/a.pdb", ""},
		{"debuginfod+", "a/elf-buildid-180a373d6afbabf0eb1f09be1bc45bd796a71085/a", "buildid/180a373d6afbabf0eb1f09be1bc45bd796a71085/executable"},
		{"debuginfod+", "_.debug/elf-buildid-sym-180a373d6afbabf0eb1f09be1bc45bd700000000/_.debug", `
			buildid/180a373d6afbabf0eb1f09be1bc45bd7/debuginfo buildid/180a373d6afbabf0eb1f09be1bc45bd700000000/debuginfo`},
	} {
		asked := []string{}
		server := serve(t, test.scheme, Options{}, func(w http.ResponseWriter, r *http.Request) {
			asked = append(asked, strings.TrimPrefix(r.RequestURI, "/base/"))
			http.NotFound(w, r)
		})
		if _, err := server.Get(t.Context(), request(t, test.key)); !errors.Is(err, store.ErrNotFound) {
			t.Error(err)
		}
		if diff := cmp.Diff(strings.Fields(test.want), asked); diff != "" {
			t.Errorf("%s:\n%s", test.key, diff)
		}
	}
}

func TestOnlyAMissIsAMiss(t *testing.T) {
	for status, want := range map[int][2]bool{404: {true, false}, 403: {true, true}, 200: {true, true}, 401: {}, 429: {}, 500: {}} {
		server := serve(t, "", Options{}, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "text/html; charset=utf-8")
			w.WriteHeader(status)
		})
		_, err := server.Get(t.Context(), request(t, "a/1/a"))
		if got := [2]bool{errors.Is(err, store.ErrNotFound), errors.Is(err, ErrUnsure)}; err == nil || got != want {
			t.Errorf("status %d: %v", status, err)
		}
	}
}

func TestTokenStaysWithItsServer(t *testing.T) {
	elsewhere := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "file"+r.Header.Get("Authorization"))
	}))
	defer elsewhere.Close()
	server := serve(t, "", Options{Token: "secret"}, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") == "Bearer secret" {
			http.Redirect(w, r, elsewhere.URL, http.StatusFound)
		}
	})
	response, err := server.Get(t.Context(), request(t, "a/1/a"))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); string(body) != "file" {
		t.Errorf("got %q", body)
	}
}

func TestSilentServerFails(t *testing.T) {
	server := serve(t, "", Options{Timeout: 50 * time.Millisecond}, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	if _, err := server.Get(t.Context(), request(t, "a/1/a")); err == nil || errors.Is(err, store.ErrNotFound) {
		t.Errorf("got %v", err)
	}
}
