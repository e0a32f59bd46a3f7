//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/symindex/symindex/internal/test/testfiles"
)

// bucketDelay is long enough for requests that are made together to overlap on two cores.
const bucketDelay = 200 * time.Millisecond

// farBucket returns a new bucket, and the link that its environment goes through.
func (t *trial) farBucket() (g *gateway, far *link, env []string, err error) {
	g, err = t.versitygw(t.cores, t.temp("s3"))
	if err == nil {
		err = t.newBucket(g, g.Bucket)
	}
	if err != nil {
		return nil, nil, nil, err
	}
	far = newLink(bucketDelay, proxyTo(g.server))
	return g, far, append(g.Env(), "AWS_ENDPOINT_URL="+far.URL), nil
}

func (t *trial) noteCount(work string, got, most float64) {
	t.note(row{work: work, ours: fmt.Sprintf("%.3g", got), target: fmt.Sprintf("≤ %g", most), met: verdict(got <= most)})
}

func s3Trips(t *trial) error {
	const files = 400
	dir := t.temp("images")
	err := os.Mkdir(dir, 0o755)
	for i := 0; i < files && err == nil; i++ {
		err = os.WriteFile(filepath.Join(dir, fmt.Sprintf("m%d.exe", i)), testfiles.PE{Certificate: noise(uint64(i), 4*kib)}.Bytes(), 0o644)
	}
	if err != nil {
		return err
	}
	g, far, env, err := t.farBucket()
	if err != nil {
		return err
	}
	defer far.Close()
	for _, step := range []struct {
		args             []string
		each, inSequence float64
	}{{[]string{"add", dir}, 2.2, 35}, {[]string{"prune", "--keep-last", "0"}, 3.2, 55}} {
		if _, err := t.run(env, append([]string{t.binary}, append(step.args, "--store", g.store())...)...); err != nil {
			return err
		}
		crossed, work := far.take(), fmt.Sprintf("`%s` of %d small images on S3", step.args[0], files)
		t.noteCount(work+", requests a file", float64(crossed.requests)/files, step.each)
		t.noteCount(work+", requests in sequence", float64(crossed.inSequence), step.inSequence)
	}
	return nil
}

func s3Page(t *trial) error {
	l, err := t.library()
	if err != nil {
		return err
	}
	g, far, env, err := t.farBucket()
	if err != nil {
		return err
	}
	defer far.Close()
	for range 30 {
		if _, err := t.run(g.Env(), t.binary, "add", l.dir, "--store", g.store()); err != nil {
			return err
		}
	}
	s, err := t.symindex("", g.store(), env)
	if err != nil {
		return err
	}
	_, firstErr := t.page(s.url(""))
	far.take()
	_, err = t.page(s.url(""))
	t.noteCount("The page on S3, viewed again, requests in sequence", float64(far.take().inSequence), 4)
	return errors.Join(firstErr, err)
}
