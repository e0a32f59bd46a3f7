// Package rewrite is the one loop that repeats a conditional write to a store.
package rewrite

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"
)

var (
	// ErrChanged is store.ErrChanged.
	ErrChanged = errors.New("changed by another writer")

	// ErrDropped means that a store has thrown an upload away, though nothing has
	// changed, and needs the content again.
	ErrDropped = errors.New("the store dropped the upload")
)

// MaxDrops is how often an upload is made that the store drops.
const MaxDrops = 4

// Until calls write, at most so many times, for as long as it loses to another writer or
// is dropped. Its error then matches neither, so that no outer loop multiplies the tries.
func Until(ctx context.Context, name string, attempts int, write func() error) error {
	drops := 0
	for attempt := 1; ; attempt++ {
		err := write()
		if errors.Is(err, ErrDropped) {
			drops++
		} else if !errors.Is(err, ErrChanged) {
			return err
		} else if attempt >= attempts {
			return fmt.Errorf("%s: other writers keep changing it", name)
		}
		if drops == MaxDrops {
			return fmt.Errorf("%s, %d times", err.Error(), drops)
		}
		if err := Pause(ctx, attempt); err != nil {
			return err
		}
	}
}

// Pause waits after an attempt, which counts from 1: about 10 ms after the first, and
// twice as long after each further one, up to a third of a second. Chance keeps
// rivals from meeting again.
func Pause(ctx context.Context, attempt int) error {
	pause := 5 * time.Millisecond << min(attempt, 6)
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(pause/2 + rand.N(pause)):
		return nil
	}
}
