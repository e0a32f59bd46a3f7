package cache

import (
	"io"
	"os"
	"runtime"
	"sync/atomic"
)

const (
	// arenaBytes bounds the arena, beside the memory tier's own limit.
	arenaBytes = 16 << 20

	// A file enters the arena at this many hits, if it is large enough for
	// a second system call to cost less than copying it to the socket.
	arenaHits    = 64
	arenaMinSize = 24 << 10

	// arenaAlign is a multiple of every page size, huge pages included. Two files
	// never share a page, so freeing one cannot zero bytes still in a socket.
	arenaAlign = 2 << 20
)

// An arena is a nameless temporary file that holds a second copy of the hottest files,
// for sendfile. An offset is used once, since sockets keep the pages they were given.
type arena struct {
	file      *os.File // nil where the system has no such files
	used, end atomic.Int64
}

type region struct{ offset, size int64 }

// section returns the file's bytes in the arena, or nil if they are not there.
// They stay for as long as f is reachable.
func (a *arena) section(f *memoryFile) *io.SectionReader {
	size := int64(len(f.data))
	if a == nil || a.file == nil || size < arenaMinSize {
		return nil
	}
	if r := f.region.Load(); r != nil {
		return io.NewSectionReader(a.file, r.offset, r.size)
	}
	if f.hits.Add(1)%arenaHits != 0 {
		return nil
	}
	if a.used.Add(size) > arenaBytes {
		a.used.Add(-size)
		return nil
	}
	r := region{a.end.Add(arenaAlign) - arenaAlign, size}
	if _, err := a.file.WriteAt(f.data, r.offset); err == nil && f.region.CompareAndSwap(nil, &r) {
		runtime.AddCleanup(f, a.free, r)
	} else {
		a.free(r)
	}
	return nil
}

func (a *arena) free(r region) {
	if discard(a.file, r.offset, arenaAlign) == nil {
		a.used.Add(-r.size)
	}
}

func (a *arena) close() {
	if a.file != nil {
		_ = a.file.Close() // nothing in it is needed again
	}
}
