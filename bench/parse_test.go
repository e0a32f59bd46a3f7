//go:build linux

package main

import (
	"strings"
	"testing"
	"time"
)

func TestParseCPU(t *testing.T) {
	got, err := parseCPU("42 (a) b (c) S 1 42 42 0 -1 4194560 900 0 3 0 150 25 7 9 20 0 5 0 100\n")
	if got != 1.75 || err != nil {
		t.Errorf("got %v, %v; want 1.75", got, err)
	}
	for _, bad := range []string{"", "42 (a) S 1", "42 (a) S 1 42 42 0 -1 0 900 0 3 0 x 25"} {
		if _, err := parseCPU(bad); err == nil {
			t.Errorf("accepted %q", bad)
		}
	}
}

func TestLineValue(t *testing.T) {
	const text = "# TYPE go_goroutines gauge\ngo_goroutines_total 1\ngo_goroutines 1.2e+03\nVmHWM:\t  5120 kB\nName:\tnginx\n"
	for name, want := range map[string]float64{"go_goroutines": 1200, "VmHWM:": 5120, "Name:": 0, "go": 0} {
		if got, found := lineValue(text, name); got != want || found != (want != 0) {
			t.Errorf("%s: got %v, %v; want %v", name, got, found, want)
		}
	}
}

func TestScanFinished(t *testing.T) {
	const done = "thread_work_total{role=\"traverse\"} 1\nthread_work_pending{role=\"scan\"} 0\nthread_busy{role=\"scan\"} 0\n"
	if !scanFinished(done) {
		t.Error("an idle scanner is not finished")
	}
	for _, early := range []string{"", strings.Replace(done, "} 1", "} 0", 1), strings.Replace(done, "} 0", "} 4", 1), strings.TrimSuffix(done, "0\n") + "2\n"} {
		if scanFinished(early) {
			t.Errorf("finished at %q", early)
		}
	}
}

func TestParseWrk(t *testing.T) {
	got, err := parseWrk([]byte("Running 1s test\nsummary " + `{"micros":1,"requests":2,"bytes":5000000000,"refused":4,"broken":5,"p99":6}` + "\n"))
	if want := (wrkSummary{1, 2, 5e9, 4, 5, 6}); got != want || err != nil {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
	if _, err := parseWrk([]byte("unable to connect\n")); err == nil {
		t.Error("accepted output without a summary")
	}
}

func TestWrongLoadsAreRefused(t *testing.T) {
	hits, misses := workload{size: 10_000, connections: 2}, workload{connections: 2}
	for name, c := range map[string]struct {
		wrkSummary
		workload
		right bool
	}{
		"hits":            {wrkSummary{Requests: 100, Bytes: 1_035_000}, hits, true},
		"misses":          {wrkSummary{Requests: 100, Bytes: 20_000, Refused: 100}, misses, true},
		"nothing":         {wrkSummary{}, hits, false},
		"short bodies":    {wrkSummary{Requests: 100, Bytes: 999_999}, hits, false},
		"long bodies":     {wrkSummary{Requests: 100, Bytes: 2_000_000}, hits, false},
		"a miss in hits":  {wrkSummary{Requests: 100, Bytes: 1_020_000, Refused: 1}, hits, false},
		"a hit in misses": {wrkSummary{Requests: 100, Bytes: 20_000, Refused: 99}, misses, false},
		"a socket error":  {wrkSummary{Requests: 100, Bytes: 1_020_000, Broken: 1}, hits, false},
	} {
		if err := c.check(c.workload); (err == nil) != c.right {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestCompareBody(t *testing.T) {
	for body, right := range map[string]bool{"abcde": true, "abcd": false, "abcdef": false, "abcdx": false, "": false} {
		if err := compareBody(strings.NewReader(body), []byte("abcde"), make([]byte, 2)); (err == nil) != right {
			t.Errorf("%q: %v", body, err)
		}
	}
}

func TestMedian(t *testing.T) {
	if odd, even := (samples{9, 1, 2}).median(), (samples{9, 1, 4, 2}).median(); odd != 2 || even != 3 {
		t.Errorf("got %v and %v, want 2 and 3", odd, even)
	}
}

func TestLongestChain(t *testing.T) {
	at := func(began, ended int64) span { return span{time.Unix(began, 0), time.Unix(ended, 0)} }
	if got := longestChain([]span{at(0, 9), at(5, 6), at(1, 3), at(2, 4), at(3, 5)}); got != 3 {
		t.Errorf("got %d, want 3", got)
	}
}
