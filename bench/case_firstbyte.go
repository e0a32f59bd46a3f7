//go:build linux

package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// firstByte gives each sample a new server with an empty cache. Only the file is
// cold: each side has answered another request, and has its connections open.
func firstByte(t *trial) error {
	dir, err := t.data(fmt.Sprintf("cold-%d", t.size.cold), func(dir string) error {
		path := filepath.Join(dir, "cold.pdb")
		key, err := writePDB(path, t.size.cold, stamp)
		if err != nil {
			return err
		}
		g, _, err := t.bucketWith(t.cores, filepath.Join(dir, "s3"), path)
		if err != nil {
			return err
		}
		g.stop()
		return os.WriteFile(filepath.Join(dir, "key"), []byte(key), 0o644)
	})
	if err != nil {
		return err
	}
	text, err := os.ReadFile(filepath.Join(dir, "key"))
	if err != nil {
		return err
	}
	key := string(text)
	g, err := t.versitygw(t.loadCore, filepath.Join(dir, "s3"))
	if err != nil {
		return err
	}
	warmKey, err := writePDB(t.temp("warm.pdb"), 2*mib, stamp)
	if err != nil {
		return err
	}
	if _, err := t.run(g.Env(), t.binary, "add", t.temp("warm.pdb"), "--store", g.store()); err != nil {
		return err
	}
	signed, err := s3.NewPresignClient(g.Client()).PresignGetObject(t.ctx, &s3.GetObjectInput{Bucket: &g.Bucket, Key: &key}, s3.WithPresignExpires(24*time.Hour))
	if err != nil {
		return err
	}
	cold := func(use func(url string) error) error {
		if err := emptyDir(t.temp("cache")); err != nil {
			return err
		}
		s, err := t.symindex("cpu", g.store(), g.Env(), "--cache-dir", t.temp("cache"))
		if err != nil {
			return err
		}
		defer s.stop()
		if err := t.expectFile(s.url(warmKey), t.temp("warm.pdb")); err != nil {
			return err
		}
		return use(s.url(key))
	}
	if err := cold(func(url string) error { return t.expectFile(url, filepath.Join(dir, "cold.pdb")) }); err != nil {
		return err
	}
	var ours, direct samples
	err = t.asLoad(func() error {
		return inTurn(5*t.rounds, func() error {
			return cold(func(url string) error { return t.timeFirstByte(url, &ours) })
		}, func() error {
			if err := t.connect(signed.URL); err != nil {
				return err
			}
			return t.timeFirstByte(signed.URL, &direct)
		})
	})
	if err != nil {
		return err
	}
	t.compare("First byte of a cold "+byteSize(t.size.cold)+" file on S3", elapsed, ours, "direct GET", direct, target{most: 2})
	return nil
}

// connect leaves an idle connection to url's server.
func (t *trial) connect(url string) error {
	body, err := t.get(url, http.Header{"Range": {"bytes=0-0"}}, http.StatusPartialContent)
	if err != nil {
		return err
	}
	defer body.Close()
	_, err = io.Copy(io.Discard, body)
	return err
}

func (t *trial) timeFirstByte(url string, into *samples) error {
	syscall.Sync()
	time.Sleep(100 * time.Millisecond) // for the download before to be dropped
	began := time.Now()
	body, err := t.get(url, nil, http.StatusOK)
	if err != nil {
		return err
	}
	defer body.Close()
	const magic = "Microsoft C/C++ MSF 7.00"
	err = compareBody(io.LimitReader(body, int64(len(magic))), []byte(magic), make([]byte, len(magic)))
	*into = append(*into, time.Since(began).Seconds())
	return err
}
