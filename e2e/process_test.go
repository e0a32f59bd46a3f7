package e2e

import (
	"encoding/json"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/symindex/symindex/internal/test/testenv"
)

// A process is a child that ends with its test.
type process struct {
	t              *testing.T
	cmd            *exec.Cmd
	stdout, stderr testenv.Output
	done           chan struct{}
}

// start runs a program in an empty folder.
func start(t *testing.T, env []string, program string, args ...string) *process {
	t.Helper()
	return startIn(t, t.TempDir(), env, program, args...)
}

func startIn(t *testing.T, dir string, env []string, program string, args ...string) *process {
	t.Helper()
	p := &process{t: t, cmd: exec.Command(program, args...), done: make(chan struct{})}
	p.cmd.Dir, p.cmd.Env = dir, slices.Concat(neutralEnv(), []string{"PWD=" + dir}, env)
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.WaitDelay = &p.stdout, &p.stderr, 10*time.Second
	check(t, p.cmd.Start())
	go func() {
		defer close(p.done)
		_ = p.cmd.Wait() // wait reports the exit code
	}()
	t.Cleanup(p.kill)
	return p
}

// neutralEnv leaves out what could point a child at the developer's own servers.
func neutralEnv() []string {
	return append(slices.DeleteFunc(os.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(strings.ToUpper(variable), "=")
		family, _, _ := strings.Cut(name, "_")
		return slices.Contains([]string{"SYMINDEX", "AWS", "DEBUGINFOD", "ACTIONS", "GITHUB"}, family) || strings.HasSuffix(name, "_PROXY")
	}), "LC_ALL=C")
}

// tool runs an installed program in dir, and returns what it printed.
func tool(t *testing.T, dir, name string, args ...string) string {
	t.Helper()
	return startIn(t, dir, nil, testenv.Tool(t, name), args...).succeeds()
}

func (p *process) String() string {
	tail := func(text string) string { return text[max(0, len(text)-4000):] }
	return strings.Join(p.cmd.Args, " ") + "\nstdout: " + tail(p.stdout.String()) + "\nstderr: " + tail(p.stderr.String())
}

func (p *process) exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have ended
	<-p.done
}

// wait returns the exit code.
func (p *process) wait() int {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(testenv.WaitLimit):
		p.t.Fatalf("still running: %s", p)
	}
	return p.cmd.ProcessState.ExitCode()
}

// exits demands an exit code, and returns the standard output.
func (p *process) exits(want int) string {
	p.t.Helper()
	if got := p.wait(); got != want {
		p.t.Fatalf("exit code %d, want %d: %s", got, want, p)
	}
	return p.stdout.String()
}

func (p *process) succeeds() string {
	p.t.Helper()
	return p.exits(0)
}

// await polls for something that the process does before it ends.
func (p *process) await(what string, happened func() bool) {
	p.t.Helper()
	testenv.Eventually(p.t, what, func() bool {
		exited := p.exited()
		if happened() {
			return true
		} else if exited {
			p.t.Fatalf("ended before %s: %s", what, p)
		}
		return false
	})
}

var check = testenv.Check

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func wantNoText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Errorf("unwanted %q in:\n%s", part, text)
		}
	}
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	return value
}
