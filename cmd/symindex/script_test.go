package main

import (
	"errors"
	"os"
	"os/exec"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/symindex/symindex/internal/testenv"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"symindex": main})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("FIXTURES", testenv.Fixture())
			env.Setenv("CORPUS", os.Getenv("SYMINDEX_CORPUS"))
			env.Setenv("CODECS", os.Getenv("SYMINDEX_CODECS"))
			env.Setenv("AWS_EC2_METADATA_DISABLED", "true")
			return nil
		},
		Condition: func(condition string) (bool, error) {
			switch condition {
			case "corpus":
				return os.Getenv("SYMINDEX_CORPUS") != "", nil
			case "codecs":
				return os.Getenv("SYMINDEX_CODECS") != "", nil
			}
			return false, errors.New("unknown condition")
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
	})
}

// exits runs a program and checks its exit code: exits 2 symindex add
func exits(ts *testscript.TestScript, _ bool, args []string) {
	want, err := strconv.Atoi(args[0])
	ts.Check(err)
	got := 0
	var exit *exec.ExitError
	if err := ts.Exec(args[1], args[2:]...); errors.As(err, &exit) {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if got != want {
		ts.Fatalf("exit code %d, want %d", got, want)
	}
}
