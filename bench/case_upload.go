//go:build linux

package main

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"time"
)

// addThrough publishes a path to a new server behind a proxy, and returns the server and the bytes sent.
func (t *trial) addThrough(path string, proxy func(next http.Handler) http.Handler) (*server, samples, error) {
	if err := emptyDir(t.temp("store")); err != nil {
		return nil, nil, err
	}
	s, err := t.symindex("", t.temp("store"), []string{"SYMINDEX_WRITE_TOKENS=bench"})
	if err != nil {
		return nil, nil, err
	}
	far := newLink(20*time.Millisecond, proxy(proxyTo(s)))
	defer far.Close()
	_, err = t.run([]string{"SYMINDEX_TOKEN=bench"}, t.binary, "add", path, "--store", far.URL)
	return s, samples{float64(far.take().bytes)}, err
}

func uploadBytes(t *trial) error {
	packed, _ := filepath.Glob("/usr/lib/debug/.build-id/*/*.debug")
	if len(packed) == 0 {
		return errors.New("install libc6-dbg")
	} else if t.quick {
		packed = packed[:min(len(packed), 10)]
	}
	dir := t.temp("debug")
	err := os.Mkdir(dir, 0o755)
	for i := 0; i < len(packed) && err == nil; i++ {
		_, err = t.run(nil, "llvm-objcopy-19", "--decompress-debug-sections", packed[i], filepath.Join(dir, strconv.Itoa(i)+".debug"))
	}
	if err != nil {
		return err
	}
	r, err := readTree(dir)
	if err != nil {
		return err
	}
	_, sent, err := t.addThrough(dir, func(next http.Handler) http.Handler { return next })
	if err == nil {
		t.compare(fmt.Sprintf("Bytes that `add` sends for uncompressed debug files (%s)", r), mebibytes, sent, "their size", samples{float64(r.bytes)}, target{most: 0.45})
	}
	return err
}

func uploadCapped(t *trial) error {
	const limit = 16_000_000
	path := t.temp("large.pdb")
	key, err := writePDB(path, t.size.download, stamp)
	if err != nil {
		return err
	}
	var large atomic.Int64
	s, sent, err := t.addThrough(path, func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch {
			case r.ContentLength > limit:
				w.WriteHeader(http.StatusRequestEntityTooLarge)
			case r.ContentLength > mib && large.Add(1) == 1:
				panic(http.ErrAbortHandler)
			default:
				next.ServeHTTP(w, r)
			}
		})
	})
	if err != nil {
		return err
	}
	size := float64(t.size.download)
	work := fmt.Sprintf("Bytes that `add` sends for %s of noise, through a 16 MB cap and one broken request", byteSize(t.size.download))
	t.compare(work, mebibytes, sent, "its size", samples{size}, target{most: (size + 8*mib) / size})
	return t.expectFile(s.url(key), path)
}
