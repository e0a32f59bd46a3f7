//go:build linux

package e2e

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/symindex/symindex/internal/test/oidctest"
	"github.com/symindex/symindex/internal/test/testenv"
)

// actionInputs is the "with" of a workflow's step.
type actionInputs map[string]string

// An actionRunner plays the part of GitHub's runner that a composite action needs.
type actionRunner struct {
	t         *testing.T
	workspace string
	env       []string
	with      actionInputs // the inputs of every run
}

type actionMetadata struct {
	Inputs map[string]struct{ Default string }
	Runs   struct {
		Steps []struct {
			Run string
			Env map[string]string
		}
	}
}

var actionExpression = regexp.MustCompile(`\$\{\{ *(.*?) *\}\}`)

// newActionRunner has the fixtures in the folder "my build" of its workspace.
func newActionRunner(t *testing.T, with actionInputs, env ...string) actionRunner {
	r := actionRunner{t: t, workspace: filepath.Join(t.TempDir(), "work space"), env: env, with: with}
	check(t, os.CopyFS(filepath.Join(r.workspace, "my build"), os.DirFS(testenv.Fixture("build"))))
	return r
}

// run runs the steps of action.yml until one fails, and returns all that they printed.
func (r actionRunner) run(with actionInputs) (log string, passed bool) {
	t := r.t
	t.Helper()
	folder := testenv.Must(filepath.Abs("../packaging/action"))
	action := decode[actionMetadata](t, tool(t, folder, "yq", ".", "action.yml"))
	values := map[string]string{"github.repository": "acme/editor", "github.ref_name": "v1", "github.sha": strings.Repeat("c0", 20)}
	expand := func(text string) string {
		return actionExpression.ReplaceAllStringFunc(text, func(expression string) string {
			value, known := values[actionExpression.FindStringSubmatch(expression)[1]]
			if !known {
				t.Fatalf("action.yml has the unknown expression %s", expression)
			}
			return value
		})
	}
	for name, input := range action.Inputs {
		values["inputs."+name] = expand(input.Default)
	}
	for _, given := range []actionInputs{r.with, with} {
		for name, value := range given {
			values["inputs."+name] = value
		}
	}

	temp := filepath.Join(t.TempDir(), "runner temp")
	pathFile := filepath.Join(temp, "path")
	writeFile(t, pathFile, nil)
	for _, step := range action.Runs.Steps {
		wantNoText(t, step.Run, "${{")
		path := strings.ReplaceAll(string(readFile(t, pathFile)), "\n", ":") + os.Getenv("PATH")
		env := slices.Concat(r.env, []string{
			"GITHUB_ACTIONS=true", "GITHUB_ACTION_PATH=" + folder, "GITHUB_PATH=" + pathFile,
			"RUNNER_OS=Linux", "RUNNER_ARCH=X64", "RUNNER_TEMP=" + temp, "PATH=" + path,
		})
		for name, value := range step.Env {
			env = append(env, name+"="+expand(value))
		}
		p := startIn(t, r.workspace, env, "bash", "--noprofile", "--norc", "-eo", "pipefail", "-c", step.Run)
		<-p.done // a build with a cold cache takes longer than wait allows
		log += p.stdout.String() + p.stderr.String()
		if p.wait() != 0 {
			return log, false
		}
	}
	return log, true
}

func (r actionRunner) passes(with actionInputs) string {
	r.t.Helper()
	log, passed := r.run(with)
	if !passed {
		r.t.Fatalf("the Action failed with %q:\n%s", with, log)
	}
	return log
}

func (r actionRunner) fails(with actionInputs, reasons ...string) {
	r.t.Helper()
	log, passed := r.run(with)
	if passed {
		r.t.Errorf("the Action passed with %q:\n%s", with, log)
	}
	wantText(r.t, log, append(reasons, "::error::")...)
}

// actionArchive packs the binary under test as a release does, and returns the inputs that name it.
func actionArchive(t *testing.T, name string) actionInputs {
	dir := t.TempDir()
	check(t, os.Mkdir(filepath.Join(dir, "release"), 0o777))
	check(t, os.Symlink(binary, filepath.Join(dir, "release", "symindex")))
	if strings.HasSuffix(name, ".zip") {
		tool(t, dir, "zip", "-0", "-r", name, "release")
	} else {
		tool(t, dir, "tar", "--dereference", "-I", "gzip -1", "-cf", name, "release")
	}
	return actionInputs{"archive": filepath.Join(dir, name), "sha256": fmt.Sprintf("%X", sha256.Sum256(readFile(t, dir, name)))}
}

func TestActionPublishesWithOIDCFromADownloadedArchive(t *testing.T) {
	t.Parallel()
	issuer, accessFile, s := oidctest.New(t), filepath.Join(t.TempDir(), "access.toml"), diskStore(t)
	writeFile(t, accessFile, fmt.Appendf(nil, `[[client]]
name = "github"
issuer = %q
audience = "our symbols"
claims = { repository_id = "123456" }
rights = ["read", "publish", "pin"]`, issuer.URL))
	server, with := s.serve("--access", accessFile), actionArchive(t, "symindex.tar.gz")
	downloads := httptest.NewServer(http.FileServer(http.Dir(filepath.Dir(with["archive"]))))
	defer downloads.Close()
	p := buildProgram(t)
	maps.Copy(with, actionInputs{
		"archive": downloads.URL + "/symindex.tar.gz", "store": server.url, "audience": "our symbols",
		"paths": p.out, "check": p.shipped, "sources": p.root, "require": "sources", "pin": "true", "strict": "true",
	})

	job := newActionRunner(t, with, issuer.JobEnv()...)
	job.fails(actionInputs{"archive": downloads.URL + "/absent.tar.gz"}, "cannot be downloaded")
	newActionRunner(t, with).fails(nil, "id-token: write")
	wantNoText(t, job.passes(nil), issuer.Secrets()...)
	wantText(t, s.run("list", "--json"),
		`"publisher": "github"`, `"product": "acme/editor"`, `"version": "v1"`, `"commit": "c0c0`, `"pinned": true`)
}

func TestActionPublishesWithATokenAndRunsTheGate(t *testing.T) {
	t.Parallel()
	const token, product = "token-of-the-job", `it's "$HOME" *`
	s := diskStore(t)
	server, with := s.with("SYMINDEX_WRITE_TOKENS="+token).serve(), actionArchive(t, "my symindex.zip")
	maps.Copy(with, actionInputs{"store": server.url, "token": token, "paths": "my build/linux\r\n\n  -windows \n", "product": product})
	job := newActionRunner(t, with)
	check(t, os.Rename(filepath.Join(job.workspace, "my build", "windows"), filepath.Join(job.workspace, "-windows")))

	job.fails(actionInputs{"token": "wrong"}, "publishing failed")
	job.fails(actionInputs{"add-flags": "--dry-run"}, "missing", "the check of the shipped binaries failed")
	wantNoText(t, job.passes(nil), token)
	for _, file := range []string{"linux/hello.debug", "windows/hello.pdb"} {
		server.wantFile(fixtureKey(t, file), readFile(t, testenv.Fixture("build/"+file)))
	}
	if all := s.publications(); len(all) != 1 || all[0].Product != product {
		t.Errorf("the publications are %+v, want one of %s", all, product)
	}

	shipped := "my build/linux/hello\nmy build/macos/hello"
	job.fails(actionInputs{"check": shipped}, "missing: my build/macos/hello", "the check of the shipped binaries failed")
	job.passes(actionInputs{"check": "my build/linux\nmy build/macos", "exclude": "*.tmp\nmacos/**"})

	writeFile(t, filepath.Join(job.workspace, "-windows", "more.7z"), []byte("7z\xbc\xaf\x27\x1c"+strings.Repeat("\x00", 64)))
	job.fails(actionInputs{"strict": "true"}, "more.7z")
}

func TestActionRefusesWrongInputsBeforeItPublishes(t *testing.T) {
	t.Parallel()
	s, with := diskStore(t), actionArchive(t, "symindex.zip")
	maps.Copy(with, actionInputs{"store": s.address, "paths": "my build"})
	job := newActionRunner(t, with)
	notArchive := testenv.Fixture("build/web/hello.js")
	for reason, with := range map[string]actionInputs{
		"the archive's SHA-256 is":   {"sha256": strings.Repeat("0", 64)},
		"needs the input sha256":     {"sha256": ""},
		"but archive is empty":       {"archive": ""},
		"the archive cannot be read": {"archive": "absent.zip"},
		"neither a .tar.gz nor":      {"archive": notArchive, "sha256": fmt.Sprintf("%x", sha256.Sum256(readFile(t, notArchive)))},
		"store is empty":             {"store": ""},
		"paths is empty":             {"paths": " \n"},
		"pin is true or false":       {"pin": "yes"},
		"require is names":           {"require": "line"},
	} {
		job.fails(with, reason)
	}
	if objects := s.objects(); len(objects) > 0 {
		t.Errorf("the store holds %v", objects)
	}
}

func TestActionBuildsItsOwnCheckoutInAJobThatCrossCompiles(t *testing.T) {
	t.Parallel()
	s := diskStore(t)
	newActionRunner(t, nil, "GOOS=windows", "GOPROXY=off").passes(actionInputs{"store": s.address, "paths": "my build/linux"})
	s.run("check", testenv.Fixture("build/linux/hello"))
}
