package status

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"slices"
	"strings"
	"sync"

	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// UnknownName stands for the name in the key of an image asked for by id alone.
const UnknownName = "_"

const (
	missBuckets = 1024
	missWays    = 4
	missesShown = 20
)

type miss struct {
	Key   keys.Key `json:"key"`
	Count uint64   `json:"count"`
	Near  string   `json:"near,omitempty"`

	// Binary is the file that has the same id, if the key does not name it.
	Binary string `json:"binary,omitempty"`

	hash   uint64
	weight uint64 // rises with Count, and falls when other keys compete for the place
}

// Name is what the page calls the file.
func (m miss) Name() string {
	name := cmp.Or(nameOf(store.Entry{Key: m.Key}), m.Binary, "an unknown binary")
	if m.Key.IsSymbols() {
		return "symbols of " + name
	}
	return name
}

// A missCounter finds the most-missed keys in fixed memory. A new key lowers
// the weight of the lightest key in its bucket, and takes its place only at zero.
// So a flood of distinct keys does not push out those that keep coming.
type missCounter struct {
	seed    maphash.Seed
	buckets [missBuckets]struct {
		sync.Mutex
		ways [missWays]miss
	}
}

func newMissCounter() *missCounter { return &missCounter{seed: maphash.MakeSeed()} }

// NoteMiss counts a key that was asked for in vain.
func (p *Page) NoteMiss(key keys.Key) {
	if key.IsProbe() {
		return
	}
	hash := maphash.String(p.misses.seed, key.Path())
	bucket := &p.misses.buckets[hash%missBuckets]
	bucket.Lock()
	defer bucket.Unlock()
	lightest := &bucket.ways[0]
	for i := range bucket.ways {
		way := &bucket.ways[i]
		if way.hash == hash && way.weight > 0 {
			way.Count, way.weight = way.Count+1, way.weight+1
			return
		} else if way.weight < lightest.weight {
			lightest = way
		}
	}
	if lightest.weight > 1 {
		lightest.weight--
	} else if own, err := keys.Parse(strings.Clone(key.String())); err == nil { // a copy frees the request's memory
		*lightest = miss{Key: own, Count: 1, hash: hash, weight: 1}
	}
}

func (c *missCounter) top(n int) []miss {
	var all []miss
	for i := range c.buckets {
		c.buckets[i].Lock()
		ways := c.buckets[i].ways
		c.buckets[i].Unlock()
		all = append(all, slices.DeleteFunc(ways[:], func(m miss) bool { return m.weight == 0 })...)
	}
	slices.SortFunc(all, func(a, b miss) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Key.String(), b.Key.String()))
	})
	return all[:min(n, len(all))]
}

func (c *missCounter) forget(m miss) {
	bucket := &c.buckets[m.hash%missBuckets]
	bucket.Lock()
	defer bucket.Unlock()
	for i := range bucket.ways {
		if bucket.ways[i].hash == m.hash {
			bucket.ways[i] = miss{}
		}
	}
}

// fillMisses leaves out, and forgets, the keys that have been published since.
func (p *Page) fillMisses(ctx context.Context, v *view) error {
	for _, m := range p.misses.top(3 * missesShown) {
		if len(v.Misses) == missesShown {
			break
		}
		var err error
		if m.Key.Name() == UnknownName {
			_, err = store.FindImage(ctx, p.catalog.Store(), m.Key)
		} else {
			_, err = p.catalog.Store().Stat(ctx, m.Key.Path())
		}
		if errors.Is(err, store.ErrNotFound) {
			v.Misses = append(v.Misses, m)
		} else if err == nil {
			p.misses.forget(m)
		} else if !errors.Is(err, store.ErrDamaged) {
			return err
		}
	}
	return p.advise(ctx, v.Misses)
}
