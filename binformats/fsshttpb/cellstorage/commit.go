package cellstorage

import (
	"slices"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

// A commit is the outcome of a put.
type commit struct {
	state   *state
	changes index
	added   []*element
}

// apply returns what a put makes of s, in at most room bytes.
func (s *state) apply(p *fsshttpb.PutChanges, offered elementSet, room int64) (commit, failure) {
	changes, fail := offered.storageIndex(p.StorageIndex)
	var expected index
	if fail == nil && !p.ExpectedStorageIndex.IsZero() {
		expected, fail = offered.storageIndex(p.ExpectedStorageIndex)
	}
	if fail != nil {
		return commit{}, fail
	}
	incoherent := s.checkCoherency(p, changes, expected)
	if incoherent != nil && p.FavorCoherencyFailureOverNotFound {
		return commit{}, incoherent
	}
	x := s.index.clone()
	if p.AdditionalFlags != nil && p.AdditionalFlags.FullFileReplace {
		// Clients merge indexes, so they only learn that a cell is gone if it maps to null.
		for _, k := range s.cellKeys() {
			x.set(k, fsshttpb.Mapping{})
		}
	}
	x.update(changes)
	next, added, fail := s.successor(x, offered)
	if fail == nil {
		fail = incoherent
	}
	if fail == nil {
		fail = next.check()
	}
	if fail == nil && p.AdditionalFlags != nil && p.AdditionalFlags.RequireMappingsRooted {
		fail = next.checkRooted(changes)
	}
	if fail != nil {
		return commit{}, fail
	}

	var overwritable index
	if p.LastWriterWinsOnNextChange {
		overwritable = changes
	}
	if next.cost+overwritable.cost() > room {
		if next, added, fail = s.successor(next.withoutHistory(changes), offered); fail != nil {
			return commit{}, fail
		}
	}
	next.overwritable, next.cost = overwritable, next.cost+overwritable.cost()
	if next.cost > room {
		return commit{}, cellError(fsshttpb.CellStorageFailure, "the partition would take %d bytes, but the server's limit leaves %d", next.cost, room)
	}
	return commit{next, changes, added}, nil
}

// checkCoherency applies section 2.2.2.1.4. It compares what each key maps to, since
// Word sends a copy of the expected index with an id and serial numbers of its own.
func (s *state) checkCoherency(p *fsshttpb.PutChanges, changes, expected index) failure {
	onlyApplied := p.AdditionalFlags != nil && p.AdditionalFlags.CheckOnlyAppliedMappings
	for _, k := range changes.keys {
		actual, want := s.index.element(k), expected.element(k)
		switch {
		case actual == want, s.overwritable.has(k):
		case !expected.has(k) && !p.ImplyNullExpectedIfNoMapping:
		case onlyApplied && actual == changes.element(k):
		case k.isRevision() && !s.index.has(k) && want == changes.element(k):
			// The client repeats a revision that was dropped to make room.
		default:
			return cellError(fsshttpb.CellCoherencyFailure, "%s is mapped to %s, not to %s; query the changes and try again", k, actual, want)
		}
	}
	return nil
}

// checkRooted fails unless the storage manifest leads to every key that is put.
func (s *state) checkRooted(changes index) failure {
	rooted := s.walk([]key{manifestKey}, everyKey).keys
	for _, k := range changes.keys {
		if !rooted[k] && !changes.element(k).IsZero() {
			return cellError(fsshttpb.CellCoherencyFailure, "the storage manifest does not lead to %s", k)
		}
	}
	return nil
}

// withoutHistory returns the index without the revisions that neither a cell nor the
// put needs. Word leaves one behind at every save, so they would fill any limit.
func (s *state) withoutHistory(changes index) index {
	needed := s.walk(slices.Concat(s.cellKeys(), changes.keys), key.isRevision).keys
	return s.index.only(func(k key) bool { return needed[k] || !k.isRevision() })
}

// result answers the put. Only a client that sends flags gets the object for them,
// which the 2012 text lacks.
func (c commit) result(flags *fsshttpb.AdditionalFlags, x *exchange) *fsshttpb.PutChangesResult {
	result := &fsshttpb.PutChangesResult{Knowledge: c.state.knowledge(nil)}
	var ids []fsshttpb.ExtendedGUID
	for _, e := range c.added {
		ids = append(ids, e.id())
		result.Reassigned = append(result.Reassigned, fsshttpb.Mapping{Element: e.id(), Serial: e.outline.Serial})
	}
	if flags == nil {
		return result
	}
	result.Applied = &fsshttpb.AppliedChanges{}
	if flags.ReturnElementsAdded {
		result.Applied.ElementsAdded = ids
	}
	if flags.ReturnAppliedStorageIndex {
		applied := c.state.index.only(c.changes.has)
		e := applied.dataElement()
		result.Applied.StorageIndex, x.out.elements = e.ID, append(x.out.elements, e)
		x.count(&e)
	}
	return result
}
