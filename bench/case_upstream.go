//go:build linux

package main

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"strconv"
	"time"
)

const upstreamDelay = 50 * time.Millisecond

func (t *trial) mirrorOf(upstreams ...string) (*server, error) {
	store := t.temp("mirror-" + strconv.Itoa(len(t.servers)))
	if err := emptyDir(store); err != nil {
		return nil, err
	}
	var flags []string
	for _, address := range upstreams {
		flags = append(flags, "--upstream", address)
	}
	return t.symindex("", store, nil, flags...)
}

func timed(into *samples, do func() error) error {
	began := time.Now()
	err := do()
	*into = append(*into, time.Since(began).Seconds())
	return err
}

func upstreamMiss(t *trial) error {
	far := newLink(upstreamDelay, http.NotFoundHandler())
	defer far.Close()
	s, err := t.mirrorOf(far.URL+"/a", far.URL+"/b", far.URL+"/c")
	if err != nil {
		return err
	}
	var ours, direct samples
	miss := func(url string, into *samples) func() error {
		return func() error {
			key := fmt.Sprintf("Lib%d.pdb/497b72f6390a44fc878e5a2d63b6cc4bFFFFFFFF/Lib%[1]d.pdb", len(*into))
			return timed(into, func() error { return t.expect(url+key, nil) })
		}
	}
	if err := inTurn(5*t.rounds, miss(s.url(""), &ours), miss(far.URL+"/", &direct)); err != nil {
		return err
	}
	t.compare(fmt.Sprintf("A miss through three upstreams, %s away", upstreamDelay), elapsed, ours, "one round trip", direct, target{most: 4})
	return nil
}

func upstreamSlow(t *trial) error {
	path := t.temp("slow.pdb")
	key, err := writePDB(path, t.size.download, stamp)
	if err != nil {
		return err
	}
	body, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	far := newLink(upstreamDelay, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/"+key {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		for chunk := range slices.Chunk(body, mib) {
			_, _ = w.Write(chunk)
			time.Sleep(time.Second / 8)
		}
	}))
	defer far.Close()
	var first, whole samples
	for range t.rounds {
		s, err := t.mirrorOf(far.URL)
		if err != nil {
			return err
		}
		err = timed(&whole, func() error {
			if err := t.timeFirstByte(s.url(key), &first); err != nil {
				return err
			}
			return t.expect(s.url(key), body)
		})
		if err != nil {
			return err
		}
	}
	t.compare(fmt.Sprintf("First byte of %s from an upstream at 8 MiB/s", byteSize(t.size.download)), elapsed, first, "the last byte", whole, target{most: 3 / whole.median()})
	return nil
}
