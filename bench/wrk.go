//go:build linux

package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strconv"
	"syscall"
	"time"
)

// A workload is a set of requests, written twice: for wrk, and for the checks.
type workload struct {
	path        string                            // the one path, or
	lua         string                            // an expression for the path of request n of this run
	sample      func() (path string, body []byte) // one such request; a nil body is a miss
	size        int64                             // of each body; 0 for misses
	connections int
}

// The script has no response function, which would make wrk copy every body.
const (
	wrkRequest = `local n, run = 0, %d
local head, foot
function init() head, foot = wrk.format("GET", "/@"):match("^(.-)@(.*)$") end
function request()
	n = n + 1
	return head .. (%s) .. foot
end
`
	wrkDone = `function done(s, latency)
	local e = s.errors
	print(string.format('summary {"micros":%.0f,"requests":%.0f,"bytes":%.0f,"refused":%.0f,"broken":%.0f,"p99":%.0f}',
		s.duration, s.requests, s.bytes, e.status, e.connect + e.read + e.write + e.timeout, latency:percentile(99)))
end
`
)

type wrkSummary struct {
	Micros, Requests, Bytes int64
	Refused                 int64 // responses with a status of 400 or more
	Broken                  int64 // socket errors and timeouts
	P99                     int64 // microseconds
}

func parseWrk(output []byte) (s wrkSummary, err error) {
	_, line, found := bytes.Cut(output, []byte("\nsummary "))
	if !found {
		return s, fmt.Errorf("wrk printed no summary:\n%s", tail(output))
	}
	return s, json.Unmarshal(line, &s)
}

// maxOverhead is the most that headers, or a whole 404, may take.
const maxOverhead = kib

func (s wrkSummary) check(w workload) error {
	var refused int64
	if w.size == 0 {
		refused = s.Requests
	}
	// Each connection may have been part of the way through one more response.
	least, most := s.Requests*w.size, (s.Requests+int64(w.connections))*(w.size+maxOverhead)
	switch {
	case s.Requests == 0 || s.Broken > 0:
		return fmt.Errorf("%d responses, and %d socket errors or timeouts", s.Requests, s.Broken)
	case s.Refused != refused:
		return fmt.Errorf("%d of %d responses have an error status, want %d", s.Refused, s.Requests, refused)
	case s.Bytes < least || s.Bytes > most:
		return fmt.Errorf("%d responses took %d bytes, want %d to %d", s.Requests, s.Bytes, least, most)
	}
	return nil
}

// A side is a server under a workload, with its figures from each round.
type side struct {
	label  string
	server *server
	work   workload

	rate, throughput, cpu, p99, serverBusy, loadBusy samples
}

// race warms up the sides, then loads them in turn.
func (t *trial) race(sides ...*side) error {
	var rounds []func() error
	for _, s := range sides {
		if t.size.warmUp > 0 {
			if err := t.load(&side{label: s.label, server: s.server, work: s.work}, t.size.warmUp); err != nil {
				return err
			}
		}
		rounds = append(rounds, func() error { return t.load(s, t.duration) })
	}
	if err := inTurn(t.rounds, rounds...); err != nil {
		return err
	}
	for _, s := range sides {
		t.report.loads = append(t.report.loads, loadRow{t.name, s})
	}
	return nil
}

// load measures one run of wrk, with responses checked before, during and after.
func (t *trial) load(s *side, duration time.Duration) error {
	check := func() error {
		path, body := s.work.sample()
		return t.expect(s.server.url(path), body)
	}
	// No side pays for writing back the log of the one before.
	if err := os.Truncate(s.server.log, 0); err != nil {
		return err
	}
	syscall.Sync()
	err := t.asLoad(func() error {
		if err := check(); err != nil {
			return err
		}
		finished := make(chan error, 1)
		go func() { finished <- t.wrk(s, duration) }()
		tick := time.NewTicker(100 * time.Millisecond)
		defer tick.Stop()
		for {
			select {
			case err := <-finished:
				return errors.Join(err, check())
			case <-tick.C:
				if s.work.size > mib {
					continue // a sample would be a large part of the load
				}
				if err := check(); err != nil {
					return errors.Join(err, <-finished)
				}
			}
		}
	})
	if err != nil {
		return fmt.Errorf("%s: %w", s.label, err)
	}
	return nil
}

func (t *trial) wrk(s *side, duration time.Duration) error {
	script := wrkDone
	if s.work.lua != "" {
		script += fmt.Sprintf(wrkRequest, time.Now().UnixMilli()%(1<<31), s.work.lua) + "math.randomseed(run)\n"
	}
	if err := os.WriteFile(t.temp("load.lua"), []byte(script), 0o644); err != nil {
		return err
	}
	before, err := s.server.cpuSeconds()
	if err != nil {
		return err
	}
	o, err := t.runOn(t.loadCore, nil, "wrk", "-t1", "-c", strconv.Itoa(s.work.connections), "-d", fmt.Sprintf("%.0fs", duration.Seconds()),
		"--timeout", "30s", "-s", t.temp("load.lua"), s.server.url(s.work.path))
	if err != nil {
		return err
	}
	after, err := s.server.cpuSeconds()
	if err != nil {
		return err
	}
	summary, err := parseWrk(o.stdout)
	if err != nil {
		return err
	}
	if err := summary.check(s.work); err != nil {
		return err
	}
	seconds, requests := float64(summary.Micros)/1e6, float64(summary.Requests)
	if s.work.size > mib {
		requests = float64(summary.Bytes) / float64(s.work.size) // unfinished downloads count in part
	}
	s.rate = append(s.rate, requests/seconds)
	s.throughput = append(s.throughput, float64(summary.Bytes)/seconds)
	s.cpu = append(s.cpu, (after-before)/requests)
	s.p99 = append(s.p99, float64(summary.P99)/1e6)
	s.serverBusy = append(s.serverBusy, (after-before)/seconds)
	s.loadBusy = append(s.loadBusy, o.cpu/seconds)
	return nil
}
