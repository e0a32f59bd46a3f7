package cellstorage

// These are the scenarios S11 to S14 of Microsoft's Interop-TestSuites for
// MS-FSSHTTPB, written anew without SOAP. Each test names the cases that it covers.

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

var documentTypes = []fsshttpb.ElementType{
	fsshttpb.ElementStorageIndex, fsshttpb.ElementStorageManifest, fsshttpb.ElementCellManifest,
	fsshttpb.ElementRevisionManifest, fsshttpb.ElementObjectGroup,
}

var excludeAll = fsshttpb.Filter{Type: fsshttpb.FilterAll}

func including(f fsshttpb.Filter) []fsshttpb.Filter {
	f.Operation = fsshttpb.OperationInclude
	return []fsshttpb.Filter{excludeAll, f}
}

func byType(t fsshttpb.ElementType) fsshttpb.Filter {
	return fsshttpb.Filter{Type: fsshttpb.FilterElementType, ElementType: &t}
}

func byteLimit(n fsshttpb.Compact) *fsshttpb.Compact { return &n }

// S11: 1, 2.
func TestInteropAccess(t *testing.T) {
	for _, readOnly := range []bool{false, true} {
		s := NewServer(Options{ReadOnly: readOnly})
		succeed(t, s, queryRequest(query{}))
		access := succeed(t, s, fsshttpb.NewRequest(fsshttpb.SubRequest{Type: fsshttpb.RequestQueryAccess})).SubResponses[0].QueryAccess
		same(t, *access.Read.HRESULT, 0)
		same(t, *access.Write.HRESULT != 0, readOnly)
		same(t, errors.Is(&access.Write, fsshttpb.CellStorageReadOnly), readOnly)
		if request := newDocument("a").put(putChanges{}); readOnly {
			refuse(t, s, request, fsshttpb.CellStorageReadOnly)
		} else {
			succeed(t, s, request)
		}
	}
}

// S12: 1 to 11.
func TestInteropFilters(t *testing.T) {
	s, d := serverWith(t, "a")
	for _, typ := range append([]fsshttpb.ElementType{fsshttpb.ElementNone}, documentTypes...) {
		others := slices.DeleteFunc(slices.Clone(documentTypes), func(other fsshttpb.ElementType) bool { return other == typ })
		same(t, typesOf(succeed(t, s, queryRequest(query{AllowFragments: true, Filters: []fsshttpb.Filter{byType(typ)}}))), others)
	}
	for _, typ := range documentTypes {
		only := query{AllowFragments: true, MaxDataElements: byteLimit(2), Filters: including(byType(typ))}
		same(t, typesOf(succeed(t, s, queryRequest(only))), []fsshttpb.ElementType{typ})
	}
	byID := fsshttpb.Filter{Type: fsshttpb.FilterElementIDs, ElementIDs: &fsshttpb.ElementIDsFilter{IDs: []exGUID{d[atCell].ID}}}
	got := succeed(t, s, queryRequest(query{AllowFragments: true, MaxDataElements: byteLimit(100), Filters: including(byID)})).Elements()
	if len(got) != 1 || got[0].ID != d[atCell].ID {
		t.Errorf("got %+v", got)
	}
}

// S12: 12, 13, 15, 16, 27, 28. Case 14 is TestOneNoteFiles.
func TestInteropLargeFile(t *testing.T) {
	text := "PK\x03\x04" + strings.Repeat("large", 300_000)
	s, _ := serverWith(t, text)
	same(t, textOf(t, s, uuid.Nil) == text, true)
	for _, q := range []query{{}, {AllowFragments: true}, {Reserved: 0x10}, {AllowFragments: true, Reserved: 0x10}} {
		q.MaxDataElements = byteLimit(10_000)
		response := succeed(t, s, queryRequest(q))
		same(t, changesOf(response).Partial, true)
		same(t, slices.Contains(typesOf(response), fsshttpb.ElementFragment), q.AllowFragments || q.Reserved != 0)
		if size := len(marshal(t, response.Package)); size > 10_000 {
			t.Errorf("the package has %d bytes", size)
		}
	}
}

// S12: 17.
func TestInteropFilteredOutKnowledge(t *testing.T) {
	s, _ := serverWith(t, "a")
	q := query{Filters: including(fsshttpb.Filter{Type: fsshttpb.FilterHierarchy, Hierarchy: &fsshttpb.HierarchyFilter{
		Depth: fsshttpb.DepthDeep, Key: make([]byte, 20),
	}})}
	without := changesOf(succeed(t, s, queryRequest(q))).Knowledge
	q.IncludeFilteredOutInKnowledge = true
	with := changesOf(succeed(t, s, queryRequest(q))).Knowledge
	same(t, len(without.Specialized) < len(with.Specialized), true)
	same(t, typesOf(succeed(t, s, queryRequest(query{Knowledge: without}))), documentTypes)
	same(t, typesOf(succeed(t, s, queryRequest(query{Knowledge: with}))), nil)
}

// S12: 18 to 21.
func TestInteropArguments(t *testing.T) {
	s, _ := serverWith(t, "a")
	for arguments, want := range map[fsshttpb.QueryArguments][]fsshttpb.ElementType{
		{IncludeStorageManifest: true, IncludeCellChanges: true}:                  {1, 2, 3, 4, 5},
		{IncludeStorageManifest: true, IncludeCellChanges: true, Cell: mainCell}:  {1, 2, 3, 4, 5},
		{IncludeStorageManifest: true, IncludeCellChanges: true, Cell: cellID(9)}: {1, 2},
		{IncludeStorageManifest: true}:                                            {1, 2},
		{IncludeCellChanges: true}:                                                {1, 3, 4, 5},
	} {
		response := succeed(t, s, queryRequest(query{Arguments: &arguments, IncludeFilteredOutInKnowledge: true}))
		same(t, typesOf(response), want)
		rest := succeed(t, s, queryRequest(query{Knowledge: changesOf(response).Knowledge}))
		same(t, len(rest.Elements()), len(documentTypes)-len(want))
	}
}

// S12: 22 to 26, 29.
func TestInteropKnowledge(t *testing.T) {
	s, _ := serverWith(t, "a")
	succeed(t, s, newDocument("b").put(putChanges{}))
	response := succeed(t, s, queryRequest(query{}))
	knowledge := changesOf(response).Knowledge
	waterline := knowledge.Specialized[1].Waterline.Entries[0].Waterline
	for _, e := range response.Elements() {
		value := fsshttpb.Compact(e.Serial.Value)
		covers := func(r fsshttpb.CellRange) bool { return r.GUID == e.Serial.GUID && r.From <= value && value <= r.To }
		if e.Serial.IsZero() || !slices.ContainsFunc(knowledge.Specialized[0].Cell.Ranges, covers) || value > waterline {
			t.Errorf("the knowledge lacks %s", e.Serial)
		}
	}
	same(t, succeed(t, s, queryRequest(query{Reserved: 1})), response)
	same(t, succeed(t, s, queryRequest(query{ExcludeObjectData: true})), response)
	const roundKnowledge = 0x20
	same(t, typesOf(succeed(t, s, queryRequest(query{Reserved: roundKnowledge, Knowledge: knowledge}))), nil)
}

// onTopOf returns a put that expects the index of a query, whose elements it repeats.
func onTopOf(queried *fsshttpb.Response, d document, p putChanges) *fsshttpb.Request {
	p.ExpectedStorageIndex = changesOf(queried).StorageIndex
	return d.put(p, queried.Elements()...)
}

// S13: 1 to 6, 8, 21, 23, 24.
func TestInteropExpectedIndex(t *testing.T) {
	s, _ := serverWith(t, "a")
	for _, implyNull := range []bool{false, true} {
		p := putChanges{ImplyNullExpectedIfNoMapping: implyNull, FavorCoherencyFailureOverNotFound: true}
		queried := succeed(t, s, queryRequest(query{}))
		p.StorageIndex, p.ExpectedStorageIndex = changesOf(queried).StorageIndex, changesOf(queried).StorageIndex
		succeed(t, s, putRequest(p, queried.Elements()...))
		refuse(t, s, putRequest(p), fsshttpb.CellReferencedDataElementNotFound)

		succeed(t, s, onTopOf(queried, newDocument("b"), p))
		same(t, textOf(t, s, uuid.Nil), "b")
		refuse(t, s, newDocument("c").put(p), fsshttpb.CellReferencedDataElementNotFound)
		for _, p.AdditionalFlags = range []*fsshttpb.AdditionalFlags{nil, {FullFileReplace: true}, {RequireMappingsRooted: true}} {
			refuse(t, s, onTopOf(queried, newDocument("c"), p), fsshttpb.CellCoherencyFailure)
		}
	}
	refuse(t, s, newDocument("d").put(putChanges{ImplyNullExpectedIfNoMapping: true}), fsshttpb.CellCoherencyFailure)
	succeed(t, s, newDocument("d").put(putChanges{}))
	same(t, textOf(t, s, uuid.Nil), "d")
}

// S13: 7. Microsoft's servers may take any order; the text says rising priority.
func TestInteropPriority(t *testing.T) {
	s := NewServer(Options{})
	request := joined(queryRequest(query{}), newDocument("second").put(putChanges{}), newDocument("first").put(putChanges{}))
	request.SubRequests[0].Priority, request.SubRequests[1].Priority = 200, 100
	response := succeed(t, s, request)
	storage, err := response.Resolve(response.SubResponses[2].QueryChanges.StorageIndex)
	check(t, err)
	same(t, string(storage.Roots[role].Objects[root][0].Data), "second")
}

// S13: 9, 11 to 15, 25.
func TestInteropReservedFields(t *testing.T) {
	hashingOptions := func(flags byte) func(*fsshttpb.Request) {
		return func(r *fsshttpb.Request) {
			r.Wire = &fsshttpb.Wire{Unknown: []fsshttpb.StreamObject{{Type: 0x88, Data: []byte{3, flags}}}, Order: []string{"userAgent", "unknown", "subRequests"}}
		}
	}
	s, d := serverWith(t, "a")
	for _, edit := range []func(*fsshttpb.Request){
		func(r *fsshttpb.Request) { r.Reserved = 1 },
		hashingOptions(0x01), hashingOptions(0x02), hashingOptions(0x10),
		func(r *fsshttpb.Request) { r.SubRequests[0].PutChanges.AbortRemainingOnFailure = true },
		func(r *fsshttpb.Request) { r.SubRequests[0].PutChanges.AdditionalFlags.Reserved = 0x40 },
		func(r *fsshttpb.Request) {
			r.SubRequests[0].Wire = &fsshttpb.Wire{Parts: map[string]*fsshttpb.Wire{"putChanges": {Surplus: []byte{0, 0, 1}}}}
		},
	} {
		request := d.put(putChanges{AdditionalFlags: &fsshttpb.AdditionalFlags{}})
		want := succeed(t, s, request)
		edit(request)
		got := succeed(t, s, request)
		got.SubResponses[0].PutChanges.Knowledge, want.SubResponses[0].PutChanges.Knowledge = nil, nil // it moves on with each put
		same(t, got, want)
	}
}

// S13: 10.
func TestInteropPartialPut(t *testing.T) {
	s, _ := serverWith(t, "a")
	d := newDocument("b")
	succeed(t, s, putRequest(putChanges{Partial: true}, d[:4]...))
	same(t, textOf(t, s, uuid.Nil), "a")
	succeed(t, s, putRequest(putChanges{PartialLast: true, StorageIndex: d[atIndex].ID}, d[4:]...))
	same(t, textOf(t, s, uuid.Nil), "b")
	same(t, s.stagedBytes, 0)
}

// S13: 16 to 19, 22.
func TestInteropPutResults(t *testing.T) {
	s, _ := serverWith(t, "a")
	same(t, succeed(t, s, newDocument("b").put(putChanges{AdditionalFlags: &fsshttpb.AdditionalFlags{}})).SubResponses[0].PutChanges.Applied, &fsshttpb.AppliedChanges{})

	d := newDocument("c")
	request := d.put(putChanges{AdditionalFlags: &fsshttpb.AdditionalFlags{ReturnAppliedStorageIndex: true, ReturnElementsAdded: true}})
	request.SubRequests[0].Wire = &fsshttpb.Wire{Unknown: []fsshttpb.StreamObject{{Type: 0x8A, Data: []byte{0, 0}}}}
	response := succeed(t, s, request)
	result := response.SubResponses[0].PutChanges
	same(t, result.Applied.ElementsAdded, []exGUID{d[atManifest].ID, d[atCell].ID, d[atRevision].ID, d[atGroup].ID})
	same(t, result.DiagnosticOutput, &fsshttpb.DiagnosticOutput{Forced: false})
	applied := response.DataElements[0]
	if applied.ID != result.Applied.StorageIndex || len(applied.StorageIndex.Revisions) != 1 || applied.StorageIndex.Cells[0].Element != d[atCell].ID {
		t.Errorf("the applied index is %+v", applied.StorageIndex)
	}
}

// S13: 20.
func TestInteropIDReuse(t *testing.T) {
	s, stored := serverWith(t, "a")
	d := newDocument("b")
	d[atGroup].ID = stored[atGroup].ID
	refuse(t, s, d.put(putChanges{AdditionalFlags: &fsshttpb.AdditionalFlags{CheckForIDReuse: true}}), fsshttpb.CellExtendedGUIDCollision)
}

// S14: 1, 2.
func TestInteropAllocate(t *testing.T) {
	s, seen := NewServer(Options{}), map[uuid.UUID]bool{}
	for asked, want := range map[fsshttpb.AllocateExtendedGUIDRange]fsshttpb.Compact{
		{Count: 8000}: 8000, {Count: 8000, Reserved: 1}: 8000, {Count: 100}: 100, {Count: 150_000}: 100_000, {}: 0,
	} {
		request := fsshttpb.NewRequest(fsshttpb.SubRequest{Type: fsshttpb.RequestAllocateExtendedGUIDRange, AllocateExtendedGUIDRange: &asked})
		got := succeed(t, s, request).SubResponses[0].AllocateExtendedGUIDRange
		if got.Max-got.Min != want || got.Max < 1000 || got.Max > 100_000 || seen[got.GUID] {
			t.Errorf("%+v gives %+v", asked, got)
		}
		seen[got.GUID] = true
	}
}
