//go:build linux

package main

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
)

// largestFile returns the content of a tree's largest file.
func largestFile(r tree) ([]byte, error) {
	sizes := map[string]int64{}
	var paths []string
	err := filepath.Walk(r.dir, func(path string, info os.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			paths, sizes[path] = append(paths, path), info.Size()
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return os.ReadFile(slices.MaxFunc(paths, func(a, b string) int { return cmp.Compare(sizes[a], sizes[b]) }))
}

func compressedRanges(t *trial) error {
	const ranges = 24
	r, err := t.tree()
	if err != nil {
		return err
	}
	body, err := largestFile(r)
	if err != nil {
		return err
	}
	path, store := t.temp("large"), t.temp("store")
	if err := os.WriteFile(path, body, 0o644); err != nil {
		return err
	}
	listed, err := t.run(nil, t.binary, "keys", path)
	if err == nil {
		_, err = t.run(nil, t.binary, "add", path, "--compress", "--store", store)
	}
	if err != nil {
		return err
	}
	key, _, _ := bytes.Cut(listed.stdout, []byte("\t"))
	// Each reading has a new server, which knows nothing of the file.
	read := func(into *samples, order []int) func() error {
		return func() error {
			s, err := t.symindex("", store, nil)
			if err != nil {
				return err
			}
			defer s.stop()
			before, err := s.cpuSeconds()
			for i := 0; i < len(order) && err == nil; i++ {
				err = t.expectRange(s.url(string(key)), body, order[i]*len(body)/len(order), (order[i]+1)*len(body)/len(order))
			}
			after, afterErr := s.cpuSeconds()
			*into = append(*into, after-before)
			return cmp.Or(err, afterErr)
		}
	}
	var whole, inOrder, shuffled samples
	order := rand.New(rand.NewPCG(1, 1)).Perm(ranges)
	if err := inTurn(t.rounds, read(&whole, []int{0}), read(&inOrder, slices.Sorted(slices.Values(order))), read(&shuffled, order)); err != nil {
		return err
	}
	work := fmt.Sprintf("Server CPU for a compressed file of %s in %d ranges", byteSize(int64(len(body))), ranges)
	t.compare(work+", in order", elapsed, inOrder, "one download", whole, target{most: 2})
	t.compare(work+", shuffled", elapsed, shuffled, "one download", whole, target{most: 2})
	return nil
}

func (t *trial) expectRange(url string, whole []byte, from, to int) error {
	if to-from == len(whole) {
		return t.expect(url, whole)
	}
	body, err := t.get(url, http.Header{"Range": {fmt.Sprintf("bytes=%d-%d", from, to-1)}}, http.StatusPartialContent)
	if err != nil {
		return err
	}
	defer body.Close()
	return compareBody(body, whole[from:to], make([]byte, 32*kib))
}
