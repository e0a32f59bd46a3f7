//go:build linux

package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"
)

var backtrace = regexp.MustCompile(`#0 .*settle_account \(ledger=0x0\) at \S*app\.c:4\n#1 .*main \(\) at \S*app\.c:8\n`)

func TestFromACoreToItsSourceLine(t *testing.T) {
	onBothStores(t, func(t *testing.T, s store) {
		p, offline := s.publishProgram(), debuginfodEnv(t, "")
		core := filepath.Join(t.TempDir(), "core")
		wantText(t, gdb(t, offline, "-ex", "run", "-ex", "gcore "+core, p.shipped), "SIGSEGV", "Saved corefile")
		wantNoText(t, gdb(t, offline, "-ex", "bt", p.shipped, core), "settle_account")
		wantBacktrace := func(session string) {
			t.Helper()
			if !backtrace.MatchString(session) {
				t.Errorf("no backtrace in:\n%s", session)
			}
		}

		server := s.serve()
		session := gdb(t, debuginfodEnv(t, server.url), "-ex", "bt", "-ex", "list", p.shipped, core)
		wantBacktrace(session)
		wantText(t, session, "return ledger->balance; /* the ledger is null */")

		out := t.TempDir()
		// The system's libraries are in no store.
		wantText(t, server.asStore().start("fetch", core, "--out", out).exits(1), "missing: ", "libc.so", "set debug-file-directory "+out)
		server.kill()
		useFetched := "set debug-file-directory " + out
		wantBacktrace(gdb(t, offline, "-iex", useFetched, "-ex", "bt", p.shipped, core))

		check(t, os.Remove(p.shipped))
		wantBacktrace(gdb(t, offline, "-iex", useFetched, "-ex", "bt", "--core", core))
	})
}
