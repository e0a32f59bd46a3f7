package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
)

// A Rule selects publications to prune. With both limits set, a publication
// goes only if both allow it. With neither, none goes.
type Rule struct {
	KeepLast *int      // spare this many of the newest publications of each product
	Before   time.Time // spare those made at or after this time
	Product  *string   // spare every other product
}

// A Removal says what was removed, or in a dry run what would be.
type Removal struct {
	Publications []Publication `json:"publications"`
	Keys         []keys.Key    `json:"keys"`
	Bytes        int64         `json:"bytes"` // the space set free
}

// Prune removes the unpinned publications that rule selects, as [Catalog.Remove] does.
func (c *Catalog) Prune(ctx context.Context, rule Rule, dryRun bool) (Removal, error) {
	if rule.KeepLast == nil && rule.Before.IsZero() {
		return Removal{}, nil
	}
	all, err := c.Publications(ctx, keys.Key{})
	if err != nil {
		return Removal{}, err
	}
	var selected []Publication
	// Failed runs are counted apart, so that retries never push a release out.
	type series struct {
		product    string
		incomplete bool
	}
	newer := map[series]int{}
	for _, p := range slices.Backward(all) {
		its := series{p.Product, p.Incomplete}
		spared := p.Pinned ||
			rule.Product != nil && p.Product != *rule.Product ||
			rule.KeepLast != nil && newer[its] < *rule.KeepLast ||
			!rule.Before.IsZero() && !p.Time.Before(rule.Before)
		if !spared {
			selected = append(selected, p)
		}
		newer[its]++
	}
	slices.Reverse(selected)
	return c.remove(ctx, selected, dryRun)
}

// Remove removes publications, and those of their files that no other
// publication names. It also finishes removals that were interrupted. It
// removes nothing if one of the publications is unknown or pinned.
func (c *Catalog) Remove(ctx context.Context, ids []uuid.UUID, dryRun bool) (Removal, error) {
	var selected []Publication
	for i, id := range ids {
		if slices.Contains(ids[:i], id) {
			continue
		}
		p, err := ReadPublication(ctx, c.store, id, nil)
		if errors.Is(err, ErrNotFound) {
			plans, planErr := c.readPlans(ctx)
			if planErr == nil && slices.ContainsFunc(plans, func(p *removalPlan) bool { return slices.Contains(p.Publications, id) }) {
				continue // an interrupted run took the record, and this one takes the files
			}
		}
		if err != nil && !errors.Is(err, ErrDamagedRecord) {
			return Removal{}, err
		}
		if pinned, err := c.IsPinned(ctx, id); err != nil {
			return Removal{}, err
		} else if pinned {
			return Removal{}, fmt.Errorf("publication %s is pinned: unpin it first", id)
		}
		p.ID = id
		selected = append(selected, p)
	}
	return c.remove(ctx, selected, dryRun)
}
