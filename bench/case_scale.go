//go:build linux

package main

import (
	"fmt"
	"time"
)

// scale compares a large store with a small one. Hits are measured twice: on as
// many keys as the small store has, and on all, where the cache helps less.
func scale(t *trial) error {
	few, most := t.size.fewKeys, t.size.mostKeys
	large, err := t.keyedStore(most)
	if err != nil {
		return err
	}
	small, err := t.keyedStore(few)
	if err != nil {
		return err
	}
	var largeStart, smallStart samples
	startUp := func(store string, into *samples) func() error {
		return func() error {
			s, err := t.symindex("", store, nil)
			if err != nil {
				return err
			}
			defer s.stop()
			*into = append(*into, time.Since(s.began).Seconds())
			return nil
		}
	}
	if err := t.asLoad(func() error { return inTurn(5*t.rounds, startUp(large, &largeStart), startUp(small, &smallStart)) }); err != nil {
		return err
	}

	onLarge, err := t.symindex("large", large, nil)
	if err != nil {
		return err
	}
	onSmall, err := t.symindex("small", small, nil)
	if err != nil {
		return err
	}
	// A server of its own, so that the two sets of keys do not share a cache.
	onAll, err := t.symindex("large-all", large, nil)
	if err != nil {
		return err
	}
	ours, peer := count(most)+" keys", count(few)+" keys"
	someHits := &side{label: ours + ", hits on " + count(few), server: onLarge, work: hitsOver(few, most/few)}
	smallHits := &side{label: peer + ", hits", server: onSmall, work: hitsOver(few, 1)}
	allHits := &side{label: ours + ", hits on all", server: onAll, work: hitsOver(most, 1)}
	largeMisses := &side{label: ours + ", misses", server: onAll, work: distinctMisses}
	smallMisses := &side{label: peer + ", misses", server: onSmall, work: distinctMisses}
	if err := t.race(someHits, smallHits, allHits, largeMisses, smallMisses); err != nil {
		return err
	}
	t.compare(ours+", start-up", elapsed, largeStart, peer, smallStart, target{most: 1.1})
	t.compare(someHits.label, perSecond, someHits.rate, peer, smallHits.rate, target{least: 0.9})
	t.compare(allHits.label, perSecond, allHits.rate, peer, smallHits.rate, target{least: 0.9})
	t.compare(largeMisses.label, perSecond, largeMisses.rate, peer, smallMisses.rate, target{least: 0.9})
	for _, s := range []*side{someHits, allHits} {
		peak, err := s.server.peakMemory()
		if err != nil {
			return err
		}
		t.memoryWithin(fmt.Sprintf("%s, cache %s", s.label, byteSize(t.size.cache)), peak, float64(t.size.cache+64*mib))
	}
	return nil
}
