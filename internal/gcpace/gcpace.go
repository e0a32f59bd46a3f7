// Package gcpace keeps the garbage collector from doubling a cache. By default
// the heap may grow by as much as is live, cached files included.
package gcpace

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// headroom is the garbage allowed between collections at the least. Without it
// a server with a small heap collects many times a second.
const headroom = 24 << 20

// Run paces the collector until ctx ends, unless GOGC is set. Cached returns
// the bytes of the heap that are a cache.
func Run(ctx context.Context, cached func() int64) {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	ticker := time.NewTicker(250 * time.Millisecond)
	defer ticker.Stop()
	for current := 100; ; {
		metrics.Read(live)
		// Setting stops the world, so small changes are left out.
		if want := percent(int64(live[0].Value.Uint64()), cached()); want*10 > current*11 || want*10 < current*9 {
			debug.SetGCPercent(want)
			current = want
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// percent lets the heap grow by what is live and no cache.
func percent(live, cached int64) int {
	// The runtime scales a smallest heap of 4 MiB by the same percentage.
	return int(max(1, 100*max(headroom, live-cached)/max(live, cached, 4<<20)))
}
