package indexer

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

const (
	// maxRestores bounds how often files lost to removals are stored again.
	maxRestores = 5

	// interruptGrace is how long an interrupted run may take to record the
	// files that it has stored, which retention would otherwise never see.
	interruptGrace = 10 * time.Second
)

var errDisappearing = errors.New("files keep disappearing from the store")

// A draft is a publication with the paths of its keys.
type draft struct {
	store.Publication
	paths map[string]bool
}

func newPublication(p PublishOptions) (store.Publication, error) {
	id, err := uuid.NewV7()
	if err != nil {
		return store.Publication{}, err
	}
	own := store.Publication{
		ID: id, Time: time.Unix(id.Time().UnixTime()).UTC(), Pinned: p.Pin,
		Product: p.Product, Version: p.Version, Commit: p.Commit, Comment: p.Comment,
	}
	return own, store.Record{Publication: own}.Validate()
}

// drafts gives each symstore.exe transaction its keys, and the run the rest.
func (p *publisher) drafts(own store.Publication) []draft {
	var all []draft
	naming := map[string][]int{}
	for i, t := range p.build.transactions {
		all = append(all, draft{publicationOf(t), map[string]bool{}})
		all[i].Pinned = p.Pin
		for _, key := range t.Keys {
			naming[key.Path()] = append(naming[key.Path()], i)
		}
	}
	all = append(all, draft{own, map[string]bool{}})
	for _, f := range p.build.Files {
		owners := naming[f.filed.Path()]
		if len(owners) == 0 {
			owners = []int{len(all) - 1}
		}
		for _, i := range owners {
			for _, key := range f.Keys {
				all[i].paths[key.Path()] = true
			}
		}
	}
	return all
}

// record writes the publications, and returns those that have any key.
func (p *publisher) record(ctx context.Context, own store.Publication) ([]store.Publication, error) {
	own.Incomplete = ctx.Err() != nil || len(p.report(nil).Failed) > 0
	if ctx.Err() != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), interruptGrace)
		defer cancel()
	}
	var published []store.Publication
	for _, d := range p.drafts(own) {
		record, err := p.commit(ctx, d)
		if err != nil {
			return published, fmt.Errorf("the publication was not completed, so run the command again: %w", err)
		}
		if len(record.Files) > 0 {
			published = append(published, record.Summary())
		}
	}
	return published, nil
}

func (p *publisher) commit(ctx context.Context, d draft) (store.Record, error) {
	for range maxRestores {
		record := p.recordOf(d)
		if len(record.Files) == 0 {
			return record, nil
		}
		lost, err := p.target.Publish(ctx, record)
		if err != nil || len(lost) == 0 {
			return record, err
		}
		var again []claim
		for _, key := range lost {
			if o, ok := p.standing(key.Path()); ok {
				again = append(again, o.claim)
			}
		}
		p.placeAll(ctx, again)
	}
	return store.Record{}, errDisappearing
}

// standing returns the last outcome for a key that was no failure.
func (p *publisher) standing(path string) (outcome, bool) {
	for _, o := range slices.Backward(p.outcomes[path]) {
		if o.Status != StatusConflict {
			return o, true
		}
	}
	return outcome{}, false
}

func (p *publisher) recordOf(d draft) store.Record {
	record := store.Record{Publication: d.Publication}
	for _, path := range slices.Sorted(maps.Keys(d.paths)) {
		if o, ok := p.standing(path); ok {
			record.Files = append(record.Files, o.Entry)
		}
	}
	named := func(key keys.Key) bool {
		_, ok := p.standing(key.Path())
		return ok && d.paths[key.Path()]
	}
	for _, list := range p.build.sources {
		list.Files = slices.DeleteFunc(slices.Clone(list.Files), func(s store.Source) bool { return !named(s.Key) })
		if named(list.Symbols) && len(list.Files) > 0 {
			record.Sources = append(record.Sources, list)
		}
	}
	return record
}
