//go:build linux

package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
)

func onePath(path string, body []byte, connections int) workload {
	return workload{path: path, sample: func() (string, []byte) { return path, body }, size: int64(len(body)), connections: connections}
}

// A library is one small ELF file, alone in a folder, and the requests for it.
type library struct {
	dir              string
	byKey, byBuildID workload
}

func (t *trial) library() (library, error) {
	id := noise(1, 20)
	body, err := sharedLibrary(id, smallFile)
	if err != nil {
		return library{}, err
	}
	l := library{
		dir:       t.temp("library"),
		byKey:     onePath(fmt.Sprintf("libhot.so/elf-buildid-%x/libhot.so", id), body, connections),
		byBuildID: onePath(fmt.Sprintf("buildid/%x/executable", id), body, connections),
	}
	if err := emptyDir(l.dir); err != nil {
		return l, err
	}
	return l, os.WriteFile(filepath.Join(l.dir, "libhot.so"), body, 0o644)
}

// published returns a new store that holds path.
func (t *trial) published(path string) (store string, err error) {
	store = t.temp("store")
	_, err = t.run(nil, t.binary, "add", path, "--store", store)
	return store, err
}

// againstPeers races our server with nginx on store and with debuginfod on the
// library, each in the peer's own protocol.
func (t *trial) againstPeers(work string, ours *server, store string, l library, nginxTarget, debuginfodTarget target) error {
	nginx, err := t.nginx(store)
	if err != nil {
		return err
	}
	debuginfod, err := t.debuginfod(t.serverCore, l.dir)
	if err != nil {
		return err
	}
	sides := []*side{
		{label: "symindex", server: ours, work: l.byKey},
		{label: "nginx", server: nginx, work: l.byKey},
		{label: "symindex, /buildid/", server: ours, work: l.byBuildID},
		{label: "debuginfod", server: debuginfod, work: l.byBuildID},
	}
	if err := t.race(sides...); err != nil {
		return err
	}
	t.compare(work, perSecond, sides[0].rate, "nginx", sides[1].rate, nginxTarget)
	t.compare(work+", by build id", perSecond, sides[2].rate, "debuginfod", sides[3].rate, debuginfodTarget)
	return nil
}

func hotDisk(t *trial) error {
	l, err := t.library()
	if err != nil {
		return err
	}
	store, err := t.published(l.dir)
	if err != nil {
		return err
	}
	ours, err := t.symindex("cpu", store, nil)
	if err != nil {
		return err
	}
	return t.againstPeers("Hot 64 KiB hits from disk", ours, store, l, target{least: 0.5}, target{least: 3})
}

func hotS3(t *trial) error {
	l, err := t.library()
	if err != nil {
		return err
	}
	store, err := t.published(l.dir)
	if err != nil {
		return err
	}
	g, _, err := t.bucketWith(t.loadCore, t.temp("s3"), l.dir)
	if err != nil {
		return err
	}
	ours, err := t.symindex("cpu", g.store(), g.Env(), "--cache-dir", t.temp("cache"))
	if err != nil {
		return err
	}
	return t.againstPeers("Hot 64 KiB hits from S3 through the cache", ours, store, l, target{least: 0.5}, target{least: 3})
}

func misses(t *trial) error {
	l, err := t.library()
	if err != nil {
		return err
	}
	store, err := t.keyedStore(t.size.fewKeys)
	if err != nil {
		return err
	}
	ours, err := t.symindex("cpu", store, nil)
	if err != nil {
		return err
	}
	l.byKey = distinctMisses
	l.byBuildID = workload{
		lua:         `string.format("buildid/%020x%020x/debuginfo", run, n)`,
		sample:      func() (string, []byte) { return fmt.Sprintf("buildid/%040x/debuginfo", rand.Uint64()), nil },
		connections: connections,
	}
	return t.againstPeers("Distinct misses", ours, store, l, target{}, target{})
}

func (t *trial) againstNginx(store string, w workload) (ours, nginx *side, err error) {
	ours, nginx = &side{label: "symindex", work: w}, &side{label: "nginx", work: w}
	ours.server, err = t.symindex("cpu", store, nil)
	if err != nil {
		return nil, nil, err
	}
	nginx.server, err = t.nginx(store)
	if err != nil {
		return nil, nil, err
	}
	return ours, nginx, t.race(ours, nginx)
}

func spread(t *trial) error {
	n := t.size.manyKeys
	store, err := t.keyedStore(n)
	if err != nil {
		return err
	}
	ours, nginx, err := t.againstNginx(store, hitsOver(n, 1))
	if err != nil {
		return err
	}
	work := fmt.Sprintf("64 KiB hits over %s keys (%s; cache %s)", count(n), byteSize(int64(n)*smallFile), byteSize(t.size.cache))
	t.compare(work, perSecond, ours.rate, "nginx", nginx.rate, target{})
	return nil
}

func download(t *trial) error { return t.download(" downloads", target{least: 1}, target{most: 1.2}) }

func (t *trial) download(what string, speed, cpu target) error {
	path := t.temp("large.pdb")
	key, err := writePDB(path, t.size.download, stamp)
	if err != nil {
		return err
	}
	body, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	store, err := t.published(path)
	if err != nil {
		return err
	}
	ours, nginx, err := t.againstNginx(store, onePath(key, body, 4))
	if err != nil {
		return err
	}
	work := byteSize(t.size.download) + what
	t.compare(work, throughput, ours.throughput, "nginx", nginx.throughput, speed)
	t.compare(work+", server CPU for each", elapsed, ours.cpu, "nginx", nginx.cpu, cpu)
	return nil
}
