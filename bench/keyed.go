//go:build linux

package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"sync"

	"golang.org/x/sync/errgroup"
)

const (
	smallFile   = 64 * kib
	connections = 64

	// Key i has name i%nameCount and body i%bodyCount. Both are prime, so any stride meets them all.
	nameCount = 997
	bodyCount = 1021
	keyFormat = "lib%d.pdb/%016x%016x1/lib%d.pdb"
)

// keyOf is in the stores for run 0, and a miss for any other.
func keyOf(run, i int) string { return fmt.Sprintf(keyFormat, i%nameCount, run, i, i%nameCount) }

func luaKey(run, i string) string {
	return fmt.Sprintf("(function(i) return string.format(%q, i %% %d, %s, i, i %% %[2]d) end)(%[4]s)", keyFormat, nameCount, run, i)
}

var bodies = sync.OnceValue(func() (all [bodyCount][]byte) {
	for i := range all {
		all[i] = noise(uint64(i), smallFile)
	}
	return all
})

// hitsOver asks at random for n keys that lie stride apart.
func hitsOver(n, stride int) workload {
	all := bodies()
	return workload{
		lua: luaKey("0", fmt.Sprintf("math.random(0, %d) * %d", n-1, stride)),
		sample: func() (string, []byte) {
			i := rand.IntN(n) * stride
			return keyOf(0, i), all[i%bodyCount]
		},
		size: smallFile, connections: connections,
	}
}

// distinctMisses asks for unknown builds of known names, each once.
var distinctMisses = workload{
	lua:         luaKey("run + 1", "n"),
	sample:      func() (string, []byte) { return keyOf(1+rand.IntN(1<<30), rand.IntN(nameCount)), nil },
	connections: connections,
}

// layOut writes a store of n keys directly, which is far quicker than add. Place makes the file of key i.
func (t *trial) layOut(store string, n int, place func(i int, path string) error) error {
	if err := os.MkdirAll(filepath.Join(store, ".symindex", "publications"), 0o755); err != nil {
		return err
	}
	var group errgroup.Group
	group.SetLimit(len(t.cores))
	for name := range nameCount {
		group.Go(func() error {
			for i := name; i < n && t.ctx.Err() == nil; i += nameCount {
				path := filepath.Join(store, keyOf(0, i))
				if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), place(i, path)); err != nil {
					return err
				}
			}
			return t.ctx.Err()
		})
	}
	return errors.Join(group.Wait(), os.WriteFile(filepath.Join(store, ".symindex", "format"), []byte(`{"format":1}`+"\n"), 0o644))
}

// linkedStore makes dir/store, whose n keys are hard links to the bodies.
func (t *trial) linkedStore(dir string, n int) error {
	body := func(i int) string { return filepath.Join(dir, "body-"+strconv.Itoa(i%bodyCount)) }
	for i, content := range bodies() {
		if err := os.WriteFile(body(i), content, 0o644); err != nil {
			return err
		}
	}
	return t.layOut(filepath.Join(dir, "store"), n, func(i int, path string) error { return os.Link(body(i), path) })
}

// keyedStore returns a reused store of n keys, with the kernel's caches warm.
func (t *trial) keyedStore(n int) (string, error) {
	dir, err := t.data(fmt.Sprintf("keys-%d", n), func(dir string) error { return t.linkedStore(dir, n) })
	store := filepath.Join(dir, "store")
	for i := 0; i < n && err == nil; i++ {
		_, err = os.Stat(filepath.Join(store, keyOf(0, i)))
		err = errors.Join(err, t.ctx.Err())
	}
	return store, err
}
