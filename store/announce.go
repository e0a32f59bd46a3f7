package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
)

const (
	// removalLease is how long a removal may give no sign of life before others
	// stop waiting for it. Its heartbeat comes eight times in that period.
	removalLease = 8 * time.Second

	// clockSkew is the most that S3 lets a client's clock differ from its own.
	clockSkew = 15 * time.Minute
)

// A removalPlan announces what a removal may delete. It outlives a removal
// that dies, so that the next one can finish the work.
type removalPlan struct {
	Publications []uuid.UUID `json:"publications"`
	Keys         []keys.Key  `json:"keys"`
	Commits      []string    `json:"commits,omitempty"` // the names of look-ups

	id      string
	damaged bool // it cannot be read, so it may name anything
}

func planName(id string) string  { return removalsPrefix + id + ".json" }
func aliveName(id string) string { return removalsPrefix + id + ".alive" }

func (p *removalPlan) trashPrefix() string { return trashPrefix + p.id + "/" }

// removes returns a test for the plans that take a publication.
func removes(id uuid.UUID) func(*removalPlan) bool {
	return func(p *removalPlan) bool { return slices.Contains(p.Publications, id) }
}

// readPlans returns the plans of all removals, running or dead.
func (c *Catalog) readPlans(ctx context.Context) ([]*removalPlan, error) {
	listed, err := listAll(ctx, c.store, removalsPrefix)
	if err != nil {
		return nil, err
	}
	var plans []*removalPlan
	for name := range listed {
		id, ok := strings.CutSuffix(name, ".json")
		if !ok {
			continue
		}
		plan, err := c.readPlan(ctx, id)
		if err == nil {
			plans = append(plans, plan)
		} else if !errors.Is(err, ErrNotFound) {
			return nil, fmt.Errorf("%s: %w", planName(id), err)
		}
	}
	return plans, nil
}

func (c *Catalog) readPlan(ctx context.Context, id string) (*removalPlan, error) {
	object, err := c.store.Open(ctx, planName(id))
	if err != nil {
		return nil, err
	}
	defer object.Body.Close()
	plan, source := &removalPlan{id: id}, &failureReader{Reader: object.Body}
	plan.damaged = json.NewDecoder(source).Decode(plan) != nil
	return plan, source.failure
}

// awaitRemovals waits until the removals that matter have ended or died.
func (c *Catalog) awaitRemovals(ctx context.Context, matters func(*removalPlan) bool) error {
	plans, err := c.readPlans(ctx)
	if err != nil {
		return err
	}
	for _, plan := range plans {
		if plan.damaged || matters(plan) {
			if err := c.awaitRemoval(ctx, plan); err != nil {
				return err
			}
		}
	}
	return nil
}

// awaitRemoval waits until a removal ends or its heartbeat stops. It times the
// silence on this machine's clock, so that clocks need not agree.
func (c *Catalog) awaitRemoval(ctx context.Context, plan *removalPlan) error {
	var version string
	var since time.Time
	for {
		asked := time.Now()
		alive, err := c.store.Stat(ctx, aliveName(plan.id))
		switch {
		case errors.Is(err, ErrNotFound):
			return nil
		case err != nil:
			return err
		case time.Since(alive.ModTime) > clockSkew+c.lease:
			return nil
		case alive.Version != version:
			version, since = alive.Version, time.Now()
		case asked.Sub(since) > c.lease:
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(c.lease / 40):
		}
	}
}

// A heartbeat tells others that a removal is still running.
type heartbeat struct {
	catalog *Catalog
	name    string
	stop    func()

	mu     sync.Mutex
	last   time.Time // when the last beat that arrived was sent
	lapsed bool
}

var errLapsed = errors.New("the store answered too slowly to remove files safely; run the command again to finish")

// announce starts the heartbeat, then publishes the plan.
func (c *Catalog) announce(ctx context.Context, plan *removalPlan) (*heartbeat, error) {
	h := &heartbeat{catalog: c, name: aliveName(plan.id)}
	if err := h.beat(ctx, 0); err != nil {
		return nil, err
	}
	beating := context.WithoutCancel(ctx)
	quit := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		for count := 1; ; count++ {
			select {
			case <-quit:
				return
			case <-time.After(c.lease / 8):
				_ = h.beat(beating, count) // check reports a lapse
			}
		}
	})
	h.stop = func() {
		close(quit)
		running.Wait()
		_ = c.store.Delete(beating, h.name) // else others wait out the lease
	}
	if err := c.writePlan(ctx, plan); err != nil {
		h.stop()
		return nil, err
	}
	return h, nil
}

func (c *Catalog) writePlan(ctx context.Context, plan *removalPlan) error {
	content, err := json.Marshal(plan)
	if err == nil {
		err = putBytes(ctx, c.store, planName(plan.id), content, Condition{})
	}
	if err != nil {
		return err
	}
	return c.store.Sync(ctx, planName(plan.id))
}

func (h *heartbeat) beat(ctx context.Context, count int) error {
	sent := time.Now()
	if err := putBytes(ctx, h.catalog.store, h.name, []byte(strconv.Itoa(count)), Condition{}); err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lapsed = h.lapsed || count > 0 && time.Since(h.last) > h.catalog.lease
	h.last = sent
	return nil
}

// check fails if someone may have stopped waiting for us since renew.
func (h *heartbeat) check() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.lapsed || time.Since(h.last) > h.catalog.lease*3/4 {
		return errLapsed
	}
	return nil
}

// renew waits for a beat to arrive, and clears any earlier lapse. Publishers may
// have gone ahead during a lapse, so the caller must read the records again.
func (h *heartbeat) renew(ctx context.Context) error {
	for range 80 {
		h.mu.Lock()
		h.lapsed = false
		h.mu.Unlock()
		if h.check() == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(h.catalog.lease / 40):
		}
	}
	return errLapsed
}
