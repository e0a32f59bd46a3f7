//go:build linux

package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/symindex/symindex/internal/test/netns"
)

const (
	kib = 1 << 10
	mib = 1 << 20
	gib = 1 << 30
)

type benchmark struct {
	name string
	run  func(*trial) error
}

var benchmarks = []benchmark{
	{"hot-disk", hotDisk}, {"hot-s3", hotS3}, {"spread", spread}, {"misses", misses},
	{"download", download}, {"first-byte", firstByte},
	{"keys", scanKeys}, {"add-disk", addDisk}, {"add-s3", addS3},
	{"hot-tls", hotTLS}, {"download-tls", downloadTLS}, {"ranges", compressedRanges},
	{"upstream-miss", upstreamMiss}, {"upstream-slow", upstreamSlow},
	{"upload-bytes", uploadBytes}, {"upload-capped", uploadCapped}, {"s3-trips", s3Trips}, {"s3-page", s3Page},
	{"scale", scale}, {"soak", soak}, {"growth", growth},
	{"big-disk", bigDisk}, {"big-s3", bigS3}, {"big-compress", bigCompress},
}

type options struct {
	rounds               int
	duration             time.Duration
	dir, binary, profile string
	quick                bool
}

func main() {
	log.SetFlags(log.Ltime)
	var names []string
	for _, b := range benchmarks {
		names = append(names, b.name)
	}
	var o options
	pattern := flag.String("run", "", "only the cases that match this `REGEXP`: "+strings.Join(names, " "))
	flag.IntVar(&o.rounds, "rounds", 3, "how often each side is measured")
	flag.DurationVar(&o.duration, "duration", 5*time.Second, "the length of one load, in whole seconds")
	flag.StringVar(&o.dir, "dir", "", "keep generated data in this `folder` for the next run (default: a temporary one)")
	flag.StringVar(&o.binary, "binary", "", "the symindex `program` to measure (default: build ./cmd/symindex)")
	flag.StringVar(&o.profile, "profile", "", "write a CPU profile of each symindex server to this `folder`")
	flag.BoolVar(&o.quick, "quick", false, "only test the cases: small sizes, one round, loads of 1s")
	flag.Parse()
	if o.quick {
		o.rounds, o.duration = 1, time.Second
		flag.Parse() // what was given outranks these defaults
	}
	match, err := regexp.Compile(*pattern)
	if err != nil {
		usage("-run: " + err.Error())
	}
	chosen := slices.DeleteFunc(slices.Clone(benchmarks), func(b benchmark) bool { return !match.MatchString(b.name) })
	switch {
	case flag.NArg() > 0:
		usage("cases are chosen with -run")
	case len(chosen) == 0:
		usage("-run matches no case")
	case o.rounds < 1 || o.duration < time.Second || o.duration%time.Second != 0:
		usage("-rounds must be 1 or more, and -duration whole seconds")
	}
	isolated, err := netns.Enter()
	if err == nil && isolated {
		err = runAll(o, chosen)
	} else if err == nil {
		err = runIsolated(o.binary)
	}
	if err != nil {
		log.Fatal(err)
	}
}

// runIsolated runs this program again where there is only loopback. It builds
// symindex first if it must, since that may need the network.
func runIsolated(binary string) error {
	if binary == "" {
		dir, err := os.MkdirTemp("", "symindex-bench-")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(dir) }()
		binary = filepath.Join(dir, "symindex")
		build := exec.Command("go", "build", "-o", binary, "github.com/symindex/symindex/cmd/symindex")
		build.Env = append(os.Environ(), "CGO_ENABLED=0")
		if out, err := build.CombinedOutput(); err != nil {
			return fmt.Errorf("building symindex: %w\n%s", err, out)
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	again := exec.CommandContext(ctx, os.Args[0], append(os.Args[1:], "-binary", binary)...)
	again.Stdout, again.Stderr = os.Stdout, os.Stderr
	again.Cancel = func() error { return again.Process.Signal(syscall.SIGTERM) } // it has servers to stop
	netns.Isolate(again)
	return again.Run()
}

func usage(problem string) {
	fmt.Fprintln(os.Stderr, problem)
	flag.Usage()
	os.Exit(2)
}

func runAll(o options, chosen []benchmark) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	if o.dir == "" {
		o.dir, err = os.MkdirTemp("", "symindex-bench-")
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(o.dir)) }()
	}
	s, err := newSession(o)
	if err != nil {
		return err
	}
	defer s.lock.Close()
	var failures []error
	for _, b := range chosen {
		if ctx.Err() != nil {
			break
		}
		began := time.Now()
		if err := s.try(ctx, b); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", b.name, err))
			s.report.rows = append(s.report.rows, row{name: b.name, work: "the case failed", met: verdict(false)})
			log.Printf("%s failed", b.name)
		} else {
			log.Printf("%s took %.0fs", b.name, time.Since(began).Seconds())
		}
	}
	fmt.Printf("%s\n\n", s.conditions())
	s.report.write(os.Stdout)
	return errors.Join(append(failures, ctx.Err())...)
}
