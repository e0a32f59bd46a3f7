package gzfile

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"sync"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/s2"

	"github.com/symindex/symindex/internal/lru"
)

const (
	// An index has a checkpoint of up to 32 KiB for each 32nd of a file, and one more
	// just before the end, where ELF files have their section table.
	checkpointsPerFile = 32
	minSpacing         = 512 << 10

	// indexBytes bounds all the indexes of a process.
	indexBytes = 16 << 20
)

func spacing(size int64) int64 { return max(size/checkpointsPerFile, minSpacing) }

// An index holds the checkpoints, in order, of a stream whose checksum was right.
type index []checkpoint

func (x index) Cost() int64 {
	cost := int64(1 << 10)
	for _, c := range x {
		cost += int64(cap(c.Window)) + 128
	}
	return cost
}

// before returns the last checkpoint at or before an offset.
func (x index) before(offset int64) (found checkpoint) {
	for _, c := range x {
		if c.UncompressedOffset <= offset {
			found = c
		}
	}
	return found
}

// buildIndex expands the whole stream.
func buildIndex(stored io.ReadSeeker, size int64) (index, error) {
	first, buffered, err := firstCheckpoint(stored)
	if err != nil {
		return nil, err
	}
	x, tail := index{first}, size-minSpacing
	z := newInflater(buffered, first, flate.WithEobCallback(func(c flate.InflateCheckpoint) {
		at, last := c.UncompressedOffset, x[len(x)-1].UncompressedOffset
		if !c.Final && at < size && (at-last >= spacing(size) || last < tail && tail <= at) {
			c.Window = bytes.Clone(s2.EncodeBetter(nil, c.Window))
			x = append(x, checkpoint{InflateCheckpoint: c, header: first.header})
		}
	}))
	// The callback runs ahead of Read, so each checksum is filled in afterwards.
	buffer, summed := make([]byte, 32<<10), 1
	for z.at <= size {
		start, crc := z.at, z.crc
		_, err := z.Read(buffer)
		for ; summed < len(x) && x[summed].UncompressedOffset <= z.at; summed++ {
			x[summed].crc = crc32.Update(crc, crc32.IEEETable, buffer[:x[summed].UncompressedOffset-start])
		}
		if errors.Is(err, io.EOF) && z.at == size {
			return x, nil
		} else if err != nil {
			return nil, err
		}
	}
	return nil, fmt.Errorf("%w: it is longer than its header says", ErrDamaged)
}

// indexes are shared by all the readers in a process, by the id of their stream.
var indexes = indexCache{
	known:    lru.New[string, index](indexBytes, nil),
	building: map[string]chan struct{}{},
}

type indexCache struct {
	mu       sync.Mutex
	known    *lru.List[string, index]
	building map[string]chan struct{} // closed when that attempt ends
}

func (c *indexCache) get(id string) index {
	c.mu.Lock()
	defer c.mu.Unlock()
	x, _ := c.known.Get(id)
	return x
}

// getOrBuild lets one reader build an index while the others wait, until stop is
// closed. If that reader fails, as it does when its client leaves, another tries.
func (c *indexCache) getOrBuild(id string, stop <-chan struct{}, build func() (index, error)) (x index, err error) {
	for {
		known, other := c.getOrStart(id)
		if known != nil {
			return known, nil
		} else if other == nil {
			defer func() { c.finish(id, x) }()
			return build()
		}
		select {
		case <-other:
		case <-stop:
			return nil, fs.ErrClosed
		}
	}
}

// getOrStart returns the index, or another reader's attempt at it, or neither:
// then the caller builds it and calls finish.
func (c *indexCache) getOrStart(id string) (index, <-chan struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if x, ok := c.known.Get(id); ok {
		return x, nil
	}
	other := c.building[id]
	if other == nil {
		c.building[id] = make(chan struct{})
	}
	return nil, other
}

func (c *indexCache) finish(id string, x index) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if x != nil {
		c.known.Add(id, x)
	}
	close(c.building[id])
	delete(c.building, id)
}
