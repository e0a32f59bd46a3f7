//go:build linux

package main

import (
	"fmt"
	"net/http"
	"os"
	"time"
)

// The big files are mostly holes, with a stamp this often.
const bigStep = 4 * mib

// A bigFile is a PDB in the scratch folder, and the memory that a process may take for it.
type bigFile struct {
	path, key, label string
	size             int64
	limit            float64
}

func (t *trial) bigFile(size int64, where string, limit float64) (f bigFile, err error) {
	f = bigFile{path: t.temp("big.pdb"), label: byteSize(size) + " PDB " + where, size: size, limit: limit}
	f.key, err = writePDB(f.path, size, bigStep)
	return f, err
}

func bigDisk(t *trial) error {
	f, err := t.bigFile(t.size.bigDisk, "on disk", 128*mib)
	if err != nil {
		return err
	}
	added, err := t.runWatched(nil, t.binary, "add", f.path, "--store", t.temp("store"))
	if err != nil {
		return err
	}
	return t.serveBig(f, added, t.temp("store"), nil)
}

func bigS3(t *trial) error {
	f, err := t.bigFile(t.size.bigS3, "on versitygw", 256*mib)
	if err != nil {
		return err
	}
	g, added, err := t.bucketWith(t.cores, t.temp("s3"), f.path)
	if err != nil {
		return err
	}
	return t.serveBig(f, added, g.store(), g.Env(), "--cache-dir", t.temp("cache"))
}

func bigCompress(t *trial) error {
	f, err := t.bigFile(t.size.bigCompress, "with `--compress`", 128*mib)
	if err != nil {
		return err
	}
	store := t.temp("store")
	added, err := t.runWatched(nil, t.binary, "add", f.path, "--compress", "--store", store)
	if err != nil {
		return err
	}
	stored, err := readTree(store)
	if err != nil {
		return err
	}
	if stored.bytes > f.size/2 {
		return fmt.Errorf("--compress stored %s of a file that is mostly zeros", byteSize(stored.bytes))
	}
	return t.serveBig(f, added, store, nil)
}

// serveBig reads the last stamp as a range, then the whole file.
func (t *trial) serveBig(f bigFile, added outcome, store string, env []string, flags ...string) error {
	s, err := t.symindex("cpu", store, env, flags...)
	if err != nil {
		return err
	}
	at := f.size - bigStep
	want, err := readAt(f.path, at-kib, stamp+2*kib)
	if err != nil {
		return err
	}
	began := time.Now()
	body, err := t.get(s.url(f.key), http.Header{"Range": {fmt.Sprintf("bytes=%d-%d", at-kib, at+stamp+kib-1)}}, http.StatusPartialContent)
	if err != nil {
		return err
	}
	defer body.Close()
	if err := compareBody(body, want, make([]byte, 32*kib)); err != nil {
		return fmt.Errorf("the range at %d: %w", at, err)
	}
	ranged := time.Since(began).Seconds()
	if err := t.expectFile(s.url(f.key), f.path); err != nil {
		return err
	}
	peak, err := s.peakMemory()
	if err != nil {
		return err
	}
	t.memoryWithin(fmt.Sprintf("%s: `add` in %s", f.label, elapsed(added.seconds)), added.peak, f.limit)
	t.memoryWithin(f.label+": `serve`", peak, f.limit)
	t.note(row{work: f.label + ": download", ours: "same SHA-256", target: "right bytes", met: verdict(true)})
	t.note(row{work: f.label + ": range at " + byteSize(at), ours: elapsed(ranged), target: "right bytes", met: verdict(true)})
	return nil
}

func readAt(path string, offset int64, size int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content := make([]byte, size)
	_, err = file.ReadAt(content, offset)
	return content, err
}
