package publish

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/internal/permit"
	"github.com/symindex/symindex/internal/rights"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

// This file is the store's side of package permit. preflight.go is the publisher's.

// checkVerdicts refuses a file before any of its keys is written, and in a dry run too.
func (t storeTarget) checkVerdicts(ctx context.Context, all []keys.Key, verdicts []verdict) error {
	var replaced []keys.Key
	for i, v := range verdicts {
		if v.status == StatusReplaced {
			replaced = append(replaced, all[i])
		}
	}
	refusals, err := t.CheckReplacing(ctx, replaced...)
	for _, key := range replaced {
		if err == nil {
			err = refusals[key.Path()]
		}
	}
	return err
}

// Permit implements [permit.Gate].
func (t storeTarget) Permit(ctx context.Context, proposal permit.Proposal) (permit.Answer, error) {
	if len(proposal.Recorded) > 0 {
		shadowed, err := store.ShadowedSources(ctx, t.Store(), proposal.Commit, proposal.Recorded)
		return permit.Answer{Shadowed: shadowed}, err
	}
	client, limited := t.Client()
	if !limited {
		return permit.Answer{}, nil
	}
	answer := permit.Answer{Publisher: client.Name, Repository: client.Repository, Run: client.Run, Restricted: !client.Has(rights.Overwrite)}
	var mu sync.Mutex
	err := parallel.Try(ctx, smallUploads, slices.Values(proposal.Publications), func(ctx context.Context, p store.Publication) error {
		refusal := t.CheckPublication(ctx, p)
		if !rights.IsRefusal(refusal) {
			return refusal
		}
		if stored, err := store.ReadPublication(ctx, t.Store(), p.ID, nil); err != nil || client.Owns(stored.Publisher) {
			return refusal
		}
		mu.Lock()
		defer mu.Unlock()
		answer.Taken = append(answer.Taken, p.ID)
		return nil
	})
	if err != nil || !answer.Restricted {
		return answer, err
	}
	changes, err := t.changesAmong(ctx, proposal.Offers)
	if err != nil {
		return answer, err
	}
	var changed []keys.Key
	for _, c := range changes {
		changed = append(changed, c.Key)
	}
	refusals, err := t.CheckReplacing(ctx, changed...)
	if err != nil {
		return answer, err
	}
	policy := Policy{OnConflict: OnConflict(proposal.OnConflict), OnImageConflict: OnConflict(proposal.OnImageConflict)}
	profiles := map[string]identify.Profile{}
	for _, c := range changes {
		refusal := refusals[c.Key.Path()]
		if refusal == nil {
			continue
		}
		if c.Profile == nil {
			answer.Unclear = append(answer.Unclear, c.Key)
			continue
		}
		if err := t.checkChange(ctx, c, policy, profiles, refusal); rights.IsRefusal(err) {
			answer.Refused = append(answer.Refused, permit.Objection{Entry: c.Entry, Reason: err.Error()})
		} else if err != nil {
			return answer, err
		}
	}
	return answer, nil
}

// A change is an offer that may alter what a stored key answers with.
type change struct {
	permit.Offer
	sameBytes bool // so it is only about sources
	damaged   bool // the stored file is
}

func (t storeTarget) changesAmong(ctx context.Context, offers []permit.Offer) (changes []change, err error) {
	var mu sync.Mutex
	err = parallel.Try(ctx, smallUploads, slices.Values(offers), func(ctx context.Context, offer permit.Offer) error {
		stored, err := t.Describe(ctx, offer.Key)
		c := change{offer, stored.SHA256 == offer.SHA256, errors.Is(err, store.ErrDamaged)}
		switch {
		case errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrArchived): // storing reports the latter
		case err != nil && !c.damaged:
			return err
		case !c.sameBytes || offer.HasSources:
			mu.Lock()
			defer mu.Unlock()
			changes = append(changes, c)
		}
		return nil
	})
	return changes, err
}

// checkChange judges an offer for a key that the client may not replace. It keeps the
// stored files' profiles in known, by key path.
func (t storeTarget) checkChange(ctx context.Context, c change, policy Policy, known map[string]identify.Profile, refusal error) (err error) {
	if c.sameBytes {
		return t.CheckSources(ctx, c.Entry, c.Sources)
	}
	var offered identify.Profile
	held, isKnown := known[c.Key.Path()]
	if CanHaveTwins(c.Key) && !c.damaged {
		if err := json.Unmarshal(c.Profile, &offered); err != nil {
			return fmt.Errorf("%w: the profile of %s: %w", store.ErrInvalid, c.Key, err)
		}
		if !isKnown {
			held, err = storedProfile(ctx, t.Store(), c.Key)
			known[c.Key.Path()] = held
		}
	}
	switch {
	case errors.Is(err, store.ErrNotFound):
		return nil
	case err == nil && decide(c.Key, held, offered, policy) == StatusReplaced:
		return refusal
	}
	return err
}
