package mirror

import (
	"bytes"
	"context"
	"io"
	"sync"
	"time"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store/upstream"
)

const (
	// moment is how long a download may take before it is streamed. Until then a wrong
	// file costs its clients nothing, since the next server is asked.
	moment = time.Second

	lookEvery = moment / 10
)

// A Stream is a file that is still coming from a server. Reading fails short of the
// end unless the file proves to be the right one. The caller closes it.
type Stream struct {
	io.ReadCloser
	Size int64  // zero if it is not known
	Name string // if the server gave one
	PDZ  bool
}

// Follow is [Mirror.Bring], but returns a Stream in place of the key if the download takes
// more than a moment.
func (m *Mirror) Follow(ctx context.Context, request upstream.Request) (keys.Key, *Stream, error) {
	look := time.NewTicker(lookEvery)
	defer look.Stop()
	return m.await(ctx, request, look.C)
}

// arrivals are the downloads under way, by the id of their fetch.
type arrivals struct {
	mu   sync.Mutex
	byID map[string]*content.Arrival
}

func (all *arrivals) show(id string, arrival *content.Arrival) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.byID[id] = arrival
}

func (all *arrivals) hide(id string) {
	all.mu.Lock()
	defer all.mu.Unlock()
	delete(all.byID, id)
}

// stream returns nil unless a download is ready to be streamed.
func (all *arrivals) stream(ctx context.Context, id string, key keys.Key) *Stream {
	all.mu.Lock()
	arrival := all.byID[id]
	all.mu.Unlock()
	if arrival == nil || time.Since(arrival.Started) < moment {
		return nil
	}
	head, body := arrival.Follow(ctx, key)
	if body == nil {
		return nil
	}
	return &Stream{body, arrival.Size, arrival.Name, bytes.HasPrefix(head, []byte(upstream.PDZMagic))}
}
