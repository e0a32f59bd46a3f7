package access

import (
	"context"
	"errors"
	"time"

	"github.com/symindex/symindex/internal/accessfile"
)

const (
	// The content is compared, not the time: that also sees a swapped symbolic link,
	// and two edits within one tick of the file system's clock.
	pollEvery = 500 * time.Millisecond

	// settleTime keeps half a file from being taken, whose last client may still lack its products.
	settleTime = 100 * time.Millisecond
)

// A reading is what the access file held at one time, or why it could not be read.
type reading struct{ content, failure string }

func (g *Guard) readFile() reading {
	content, err := accessfile.Read(g.path)
	if err != nil {
		return reading{failure: err.Error()}
	}
	return reading{content: string(content)}
}

func (g *Guard) load(r reading) error {
	if r.failure != "" {
		return errors.New(r.failure)
	}
	file, err := accessfile.Parse(g.path, []byte(r.content))
	if err == nil {
		g.apply(file)
	}
	return err
}

// Watch reads the file again whenever it changes, until ctx ends.
func (g *Guard) Watch(ctx context.Context) {
	for g.path != "" {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pollEvery):
			g.reloadIfChanged()
		}
	}
}

func (g *Guard) reloadIfChanged() {
	g.mu.Lock()
	defer g.mu.Unlock()
	first := g.readFile()
	if first == g.seen {
		return
	}
	time.Sleep(settleTime)
	if g.readFile() == first {
		g.reload(first)
	}
}

// Reload reads the file again at once, if there is one.
func (g *Guard) Reload() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.path != "" {
		g.reload(g.readFile())
	}
}

func (g *Guard) reload(r reading) {
	g.seen = r
	if err := g.load(r); err != nil {
		g.logger.Error("cannot reload the access file; the old rules stay", "error", err)
	} else {
		g.logger.Info("reloaded the access file", "file", g.path)
	}
}
