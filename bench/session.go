//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"time"

	"github.com/gofrs/flock"
)

// sizes are what -quick shrinks.
type sizes struct {
	cache, download, cold, tree                  int64
	bigDisk, bigS3, bigCompress                  int64
	fewKeys, manyKeys, mostKeys, soakConnections int
	soak, warmUp                                 time.Duration
}

var (
	fullSizes = sizes{
		cache: 256 * mib, download: 64 * mib, cold: gib, tree: gib,
		bigDisk: 5 * gib, bigS3: 5*gib + 512*mib, bigCompress: 4*gib + 512*mib,
		fewKeys: 10_000, manyKeys: 100_000, mostKeys: 1_000_000, soakConnections: 2000,
		soak: time.Minute, warmUp: 2 * time.Second,
	}
	quickSizes = sizes{
		cache: 8 * mib, download: 4 * mib, cold: 16 * mib, tree: 16 * mib,
		bigDisk: 40 * mib, bigS3: 44 * mib, bigCompress: 36 * mib,
		fewKeys: 200, manyKeys: 2000, mostKeys: 4000, soakConnections: 100,
		soak: time.Second,
	}
)

// A session is what the cases of one run share.
type session struct {
	options
	size                        sizes
	serverCore, loadCore, cores cpuList
	lock                        *flock.Flock
	report                      report
}

func newSession(o options) (s *session, err error) {
	s = &session{options: o, size: fullSizes}
	if o.quick {
		s.size = quickSizes
	}
	s.cores, err = allowedCPUs()
	if err != nil {
		return nil, err
	}
	if len(s.cores) < 2 {
		return nil, errors.New("the server and the load need a core each, and only one is available")
	}
	// Hyperthreads are numbered either side by side or half the count apart.
	s.serverCore, s.loadCore = s.cores[:1], s.cores[len(s.cores)-1:]

	for _, path := range []*string{&s.dir, &s.profile, &s.binary} {
		if *path != "" {
			*path, err = filepath.Abs(*path)
			if err != nil {
				return nil, err
			}
		}
	}
	for _, dir := range []string{s.dir, s.profile} {
		if dir != "" {
			if err := os.MkdirAll(dir, 0o755); err != nil {
				return nil, err
			}
		}
	}
	s.lock = flock.New(filepath.Join(s.dir, "bench.lock"))
	if held, err := s.lock.TryLock(); !held {
		return nil, errors.Join(fmt.Errorf("cannot lock %s: is another run using it?", s.dir), err)
	}
	return s, nil
}

func (s *session) conditions() string {
	model := runtime.GOARCH
	info, _ := os.ReadFile("/proc/cpuinfo")
	if m := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); m != nil {
		model = string(m[1])
	}
	text := fmt.Sprintf("%s, %d cores; servers on core %s, load on core %s. Medians of %d round(s), loads of %s.",
		model, len(s.cores), s.serverCore, s.loadCore, s.rounds, s.duration)
	if s.quick {
		text += " **Quick mode: the figures mean nothing.**"
	}
	return text
}

// A trial is the run of one case. Its processes and its scratch folder end with it.
type trial struct {
	*session
	ctx           context.Context
	name, scratch string
	servers       []*server

	certificate, key string // if set, symindex and nginx speak TLS
}

func (s *session) try(ctx context.Context, b benchmark) (err error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute+time.Duration(s.rounds)*(3*time.Minute+10*s.duration))
	defer cancel()
	t := &trial{session: s, ctx: ctx, name: b.name, scratch: filepath.Join(s.dir, "bench-scratch")}
	if err := emptyDir(t.scratch); err != nil {
		return err
	}
	defer func() {
		for _, server := range slices.Backward(t.servers) {
			server.stop()
		}
		err = errors.Join(err, os.RemoveAll(t.scratch))
	}()
	return b.run(t)
}

func (t *trial) temp(name string) string { return filepath.Join(t.scratch, name) }

// data returns a folder that generate fills once and later runs reuse.
func (t *trial) data(name string, generate func(dir string) error) (string, error) {
	dir := filepath.Join(t.dir, "bench-data", name)
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	log.Printf("generating %s", name)
	partial := t.temp("partial")
	if err := errors.Join(emptyDir(partial), os.MkdirAll(filepath.Dir(dir), 0o755)); err != nil {
		return "", err
	}
	if err := generate(partial); err != nil {
		return "", fmt.Errorf("generating %s: %w", name, err)
	}
	return dir, os.Rename(partial, dir)
}

func emptyDir(dir string) error {
	if err := os.RemoveAll(dir); err != nil {
		return err
	}
	return os.MkdirAll(dir, 0o755)
}

// inTurn runs the sides once a round, in an order that alternates so that
// drift favours none.
func inTurn(rounds int, sides ...func() error) error {
	sides = slices.Clone(sides)
	for range rounds {
		for _, side := range sides {
			if err := side(); err != nil {
				return err
			}
		}
		slices.Reverse(sides)
	}
	return nil
}

// await polls until done reports true or fails.
func (t *trial) await(what string, limit, every time.Duration, done func() (bool, error)) error {
	for end := time.Now().Add(limit); time.Now().Before(end); time.Sleep(every) {
		if ok, err := done(); ok || err != nil {
			return err
		}
		if err := t.ctx.Err(); err != nil {
			return err
		}
	}
	return fmt.Errorf("waited %s for %s", limit, what)
}
