package cache

import (
	"context"
	"sync/atomic"
	"time"
)

// A gate counts and caps the calls of the store.
type gate struct {
	slots             chan struct{} // nil: no cap
	entered, rejected atomic.Uint64
}

func (g *gate) enter(ctx context.Context, queueFor time.Duration) error {
	if g.tryEnter() {
		return nil
	}
	timer := time.NewTimer(queueFor)
	defer timer.Stop()
	select {
	case g.slots <- struct{}{}:
		g.entered.Add(1)
		return nil
	case <-timer.C:
		g.rejected.Add(1)
		return ErrBusy
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (g *gate) tryEnter() bool {
	if g.slots != nil {
		select {
		case g.slots <- struct{}{}:
		default:
			return false
		}
	}
	g.entered.Add(1)
	return true
}

func (g *gate) leave() {
	if g.slots != nil {
		<-g.slots
	}
}
