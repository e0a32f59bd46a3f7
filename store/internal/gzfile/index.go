package gzfile

import (
	"io/fs"
	"slices"
	"sort"
	"sync"

	"github.com/symindex/symindex/internal/lru"
)

const (
	// An index has a checkpoint of up to 32 KiB for each 64th of a file, and one more
	// just before the end, where ELF files have their section table.
	checkpointsPerFile = 64
	minSpacing         = 512 << 10

	// indexBytes bounds all the indexes of a process.
	indexBytes = 16 << 20
)

func spacing(size int64) int64 { return max(size/checkpointsPerFile, minSpacing) }

// An index holds the checkpoints of as much of a stream as has been expanded.
type index struct {
	points  []checkpoint // in order
	checked bool         // the stream has been expanded to its end, and its checksum was right
}

func (x index) Cost() int64 {
	cost := int64(1 << 10)
	for _, c := range x.points {
		cost += int64(cap(c.Window)) + 128
	}
	return cost
}

// before returns the last checkpoint at or before an offset.
func (x index) before(offset int64) (found checkpoint) {
	for _, c := range x.points {
		if c.UncompressedOffset <= offset {
			found = c
		}
	}
	return found
}

// isDue reports whether a stream of some size needs a checkpoint at an offset, given the one before.
func isDue(at, last, size int64) bool {
	tail := size - minSpacing
	return at < size && (at-last >= spacing(size) || last < tail && tail <= at)
}

// indexes are shared by all the readers in a process, by the id of their stream.
var indexes = indexCache{
	known:     lru.New[string, index](indexBytes, nil),
	extending: map[string]chan struct{}{},
}

type indexCache struct {
	mu        sync.Mutex
	known     *lru.List[string, index]
	extending map[string]chan struct{} // closed when that reader's turn ends
}

func (c *indexCache) get(id string) index {
	c.mu.Lock()
	defer c.mu.Unlock()
	x, _ := c.known.Get(id)
	return x
}

// add passes over a checkpoint that another reader's has made needless.
func (c *indexCache) add(id string, size int64, point checkpoint) {
	c.mu.Lock()
	defer c.mu.Unlock()
	x, _ := c.known.Get(id)
	at := point.UncompressedOffset
	if isDue(at, x.before(at).UncompressedOffset, size) {
		place := sort.Search(len(x.points), func(i int) bool { return x.points[i].UncompressedOffset > at })
		x.points = slices.Insert(slices.Clip(x.points), place, point) // a copy: readers hold the old one
		c.known.Add(id, x)
	}
}

func (c *indexCache) markChecked(id string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	x, _ := c.known.Get(id)
	x.checked = true
	c.known.Add(id, x)
}

func (c *indexCache) forget(id string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.known.Remove(id)
}

// takeTurn lets one reader at a time extend an index, so that the others find their
// place in it. It waits until stop is closed at the latest.
func (c *indexCache) takeTurn(id string, stop <-chan struct{}) (end func(), err error) {
	for {
		c.mu.Lock()
		other := c.extending[id]
		if other == nil {
			c.extending[id] = make(chan struct{})
		}
		c.mu.Unlock()
		if other == nil {
			return func() {
				c.mu.Lock()
				defer c.mu.Unlock()
				close(c.extending[id])
				delete(c.extending, id)
			}, nil
		}
		select {
		case <-other:
		case <-stop:
			return nil, fs.ErrClosed
		}
	}
}
