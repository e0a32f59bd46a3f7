package cellstorage

import (
	"errors"
	"slices"
	"testing"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

func TestBadPutsChangeNothing(t *testing.T) {
	s, stored := serverWith(t, "a")
	for name, c := range map[string]struct {
		edit func(d document)
		want fsshttpb.CellErrorCode
	}{
		"missing group":  {func(d document) { d[atGroup].ID = id(7) }, 16},
		"wrong type":     {func(d document) { d[atRevision].RevisionManifest.ObjectGroups[0] = d[atCell].ID }, 16},
		"missing root":   {func(d document) { d[atManifest].StorageManifest.Roots[0].Cell = cellID(7) }, 16},
		"missing base":   {func(d document) { d[atRevision].RevisionManifest.BaseRevision = id(7) }, 6},
		"missing object": {func(d document) { d[atGroup].ObjectGroup.Data[0].ObjectReferences = []exGUID{id(7)} }, 31},
		"cycle": {func(d document) {
			d[atRevision].RevisionManifest.BaseRevision = d[atRevision].RevisionManifest.Revision
		}, 42},
		"null id":       {func(d document) { d[atGroup].ID = exGUID{} }, 36},
		"nil GUID":      {func(d document) { d[atGroup].ObjectGroup.Declarations[0].Object = exGUID{Value: 1} }, 2},
		"wrong size":    {func(d document) { d[atGroup].ObjectGroup.Verbatim = true }, 2},
		"excluded data": {func(d document) { d[atGroup].ObjectGroup.Data[0] = fsshttpb.ObjectData{Kind: fsshttpb.Excluded} }, 2},
		"id twice":      {func(d document) { d[atGroup].ID = d[atCell].ID }, 112},
		"id of the stored": {func(d document) {
			d[atGroup].ID, d[atRevision].RevisionManifest.ObjectGroups[0] = stored[atGroup].ID, stored[atGroup].ID
		}, 112},
		"missing BLOB": {func(d document) {
			g := d[atGroup].ObjectGroup
			g.Declarations[0].Kind, g.Declarations[0].BLOB, g.Data[0] = fsshttpb.InBLOB, id(7), fsshttpb.ObjectData{Kind: fsshttpb.InBLOB, BLOB: id(7)}
		}, 16},
		"object twice": {func(d document) {
			g := d[atGroup].ObjectGroup
			g.Declarations, g.Data = slices.Repeat(g.Declarations, 2), slices.Repeat(g.Data, 2)
		}, 29},
		"key twice": {func(d document) {
			x := d[atIndex].StorageIndex
			x.Cells = append(x.Cells, fsshttpb.CellMapping{Cell: mainCell})
		}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDocument("b")
			c.edit(d)
			refuse(t, s, d.put(putChanges{}), c.want)
		})
	}
	// Nothing of a failed put is there to be referred to.
	d := newDocument("c")
	refuse(t, s, d.put(putChanges{ImplyNullExpectedIfNoMapping: true}), fsshttpb.CellCoherencyFailure)
	refuse(t, s, d[:atGroup].put(putChanges{}), fsshttpb.CellReferencedDataElementNotFound)
}

// Word's expected index has its own id and serial numbers, and its save refers to
// object groups of earlier ones.
func TestWordSaves(t *testing.T) {
	s, stored := serverWith(t, "a")
	expected := stored[atIndex]
	expected.ID, expected.StorageIndex.Cells[0].Serial = newID(), fsshttpb.SerialNumber{GUID: uuid.New(), Value: 7}
	d := newDocument("b")
	d[atRevision].RevisionManifest.ObjectGroups = append(d[atRevision].RevisionManifest.ObjectGroups, stored[atGroup].ID)
	request := d.put(putChanges{ExpectedStorageIndex: expected.ID, ImplyNullExpectedIfNoMapping: true}, expected, stored[atManifest], stored[atCell])
	request.ProtocolVersion = 14
	reassigned := succeed(t, s, request).SubResponses[0].PutChanges.Reassigned
	same(t, textOf(t, s, uuid.Nil), "b")

	served, serials := map[exGUID]fsshttpb.SerialNumber{}, map[fsshttpb.SerialNumber]bool{{}: true}
	for _, e := range succeed(t, s, queryRequest(query{})).Elements() {
		if serials[e.Serial] {
			t.Errorf("serial number %s is null or repeated", e.Serial)
		}
		served[e.ID], serials[e.Serial] = e.Serial, true
	}
	same(t, len(reassigned), 4)
	for _, m := range reassigned {
		same(t, m.Serial, served[m.Element])
	}
	same(t, served[stored[atCell].ID], fsshttpb.SerialNumber{}) // it was replaced
}

func TestCoherency(t *testing.T) {
	s, first := serverWith(t, "a")
	second := newDocument("b")
	stale := putChanges{ExpectedStorageIndex: first[atIndex].ID}
	succeed(t, s, second.put(stale, first[atIndex]))

	// A put with two faults gets the error that it favors.
	lacking := newDocument("c")[:atGroup]
	refuse(t, s, lacking.put(stale, first[atIndex]), fsshttpb.CellReferencedDataElementNotFound)
	stale.FavorCoherencyFailureOverNotFound = true
	refuse(t, s, lacking.put(stale, first[atIndex]), fsshttpb.CellCoherencyFailure)

	// The same put again changes no mapping.
	refuse(t, s, second.put(stale, first[atIndex]), fsshttpb.CellCoherencyFailure)
	stale.AdditionalFlags = &fsshttpb.AdditionalFlags{CheckOnlyAppliedMappings: true}
	succeed(t, s, second.put(stale, first[atIndex]))

	// An expected null is checked without the flag that implies one.
	null := dataElement{ID: newID(), Type: fsshttpb.ElementStorageIndex, StorageIndex: &fsshttpb.StorageIndex{Manifest: &fsshttpb.Mapping{}}}
	refuse(t, s, newDocument("c").put(putChanges{ExpectedStorageIndex: null.ID}, null), fsshttpb.CellCoherencyFailure)

	succeed(t, s, newDocument("draft").put(putChanges{LastWriterWinsOnNextChange: true}))
	succeed(t, s, newDocument("wins").put(stale, first[atIndex]))
	refuse(t, s, newDocument("too late").put(stale, first[atIndex]), fsshttpb.CellCoherencyFailure)
}

func TestRequireMappingsRooted(t *testing.T) {
	s, d := NewServer(Options{}), newDocument("a")
	rooted := putChanges{AdditionalFlags: &fsshttpb.AdditionalFlags{RequireMappingsRooted: true}}
	succeed(t, s, d.put(rooted))
	d[atIndex].StorageIndex.Cells[0].Cell = cellID(7)
	refuse(t, s, d.put(rooted), fsshttpb.CellCoherencyFailure)
}

func TestAbortRemainingPuts(t *testing.T) {
	for abort, want := range map[bool]string{false: "b", true: "a"} {
		s, _ := serverWith(t, "a")
		answers := send(t, s, joined(putRequest(putChanges{AbortRemainingOnFailure: abort}), newDocument("b").put(putChanges{}), queryRequest(query{}))).SubResponses
		same(t, errors.Is(answers[1].Error, fsshttpb.CellAbortedAfterFailedPutChanges), abort)
		same(t, answers[2].Error, nil)
		same(t, textOf(t, s, uuid.Nil), want)
	}
}

func TestPutInFragments(t *testing.T) {
	s, _ := serverWith(t, "a")
	d := newDocument("a text that is sent in fragments")
	fragments := fragmentsOf(t, d[atGroup], 20)
	knowledge := succeed(t, s, putRequest(putChanges{Partial: true}, fragments[3], fragments[0], fragments[1])).SubResponses[0].PutChanges.Knowledge
	size := fragments[0].Fragment.ElementSize
	same(t, knowledge.Specialized[len(knowledge.Specialized)-1].Fragment.Entries, []fsshttpb.FragmentEntry{
		{Element: d[atGroup].ID, ElementSize: size, Chunk: fsshttpb.Chunk{Start: 0, Length: 40}},
		{Element: d[atGroup].ID, ElementSize: size, Chunk: fsshttpb.Chunk{Start: 60, Length: 20}},
	})

	// Neither another client's put nor a failed last part loses what has arrived.
	succeed(t, s, newDocument("between").put(putChanges{}))
	last := putChanges{Partial: true, PartialLast: true}
	refuse(t, s, d[:atGroup].put(last, fragments[4:]...), fsshttpb.CellFragmentsIncomplete)
	succeed(t, s, d[:atGroup].put(last, append(fragments[4:], fragments[2], fragments[0])...))
	same(t, textOf(t, s, uuid.Nil), "a text that is sent in fragments")
	same(t, s.stagedBytes, 0)
}

func TestBadFragmentsCanBeSentAgain(t *testing.T) {
	for name, c := range map[string]struct {
		damage func(*fsshttpb.Fragment)
		want   fsshttpb.CellErrorCode
	}{
		"other size": {func(f *fsshttpb.Fragment) { f.ElementSize++ }, fsshttpb.CellFragmentSizeMismatch},
		"bad bytes":  {func(f *fsshttpb.Fragment) { f.Data[0] = 0xFF }, fsshttpb.CellFragmentInvalid},
		"other id":   {func(f *fsshttpb.Fragment) { f.Data[5]++ }, fsshttpb.CellFragmentInvalid},
	} {
		t.Run(name, func(t *testing.T) {
			s, d := NewServer(Options{}), newDocument("a")
			fragments := fragmentsOf(t, d[atGroup], 20)
			c.damage(fragments[0].Fragment)
			succeed(t, s, putRequest(putChanges{Partial: true}, fragments[0]))
			refuse(t, s, d[:atGroup].put(putChanges{PartialLast: true}, fragments[1:]...), c.want)
			succeed(t, s, d[:atGroup].put(putChanges{}, fragmentsOf(t, d[atGroup], 20)...))
		})
	}
	beyond := dataElement{Type: fsshttpb.ElementFragment, Fragment: &fsshttpb.Fragment{Element: id(1), ElementSize: 9, Start: 1<<64 - 1, Data: []byte{1, 2}}}
	refuse(t, NewServer(Options{}), putRequest(putChanges{Partial: true}, beyond), fsshttpb.CellFragmentInvalid)
}

func TestStagedElementsKeepTheirIDs(t *testing.T) {
	s, d := NewServer(Options{}), newDocument("mine")
	succeed(t, s, putRequest(putChanges{Partial: true}, d[atGroup]))
	d[atGroup].ObjectGroup.Data[0].Data = []byte("another's")
	refuse(t, s, d.put(putChanges{}), fsshttpb.CellExtendedGUIDCollision)
	succeed(t, s, newDocument("between").put(putChanges{}))
	succeed(t, s, d[:atGroup].put(putChanges{PartialLast: true}))
	same(t, textOf(t, s, uuid.Nil), "mine")
}
