package cellstorage

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/symindex/symindex/binformats/fsshttpb"
	"github.com/symindex/symindex/internal/test/testfiles"
)

// linkedCells has a document whose object refers to cell 2. That cell has two
// revisions, the later with a BLOB. Nothing refers to cell 3.
func linkedCells(t *testing.T) (*Server, document) {
	s, c, d := NewServer(Options{}), &Client{}, newDocument("a")
	check(t, write(t, s, c, cellID(2), fsshttpb.Inline, "old"))
	check(t, write(t, s, c, cellID(2), fsshttpb.InBLOB, "new"))
	check(t, write(t, s, c, cellID(3), fsshttpb.Inline, "apart"))
	d[atGroup].ObjectGroup.Data[0].CellReferences = []fsshttpb.CellID{cellID(2)}
	succeed(t, s, d.put(putChanges{}))
	return s, d
}

func TestFiltersFollowTheGraph(t *testing.T) {
	s, d := linkedCells(t)
	const guid = "33221100554477668899aabbccddeeff"
	mainKey := testfiles.Unhex(guid + "01000000" + guid + "20030000")
	hierarchy := func(f fsshttpb.HierarchyFilter) fsshttpb.Filter {
		return fsshttpb.Filter{Type: fsshttpb.FilterHierarchy, Hierarchy: &f}
	}
	for name, c := range map[string]struct {
		filter fsshttpb.Filter
		want   []fsshttpb.ElementType
	}{
		"referenced":       {fsshttpb.Filter{Type: fsshttpb.FilterStorageIndexReferenced}, []fsshttpb.ElementType{2, 3, 3, 3, 4, 4, 4, 4}},
		"cell":             {fsshttpb.Filter{Type: fsshttpb.FilterCellID, CellID: &mainCell}, []fsshttpb.ElementType{3, 3, 4, 4, 4, 5, 5, 5, 10}},
		"index only":       {hierarchy(fsshttpb.HierarchyFilter{Depth: 0, Key: mainKey}), []fsshttpb.ElementType{1}},
		"single level":     {hierarchy(fsshttpb.HierarchyFilter{Depth: 2, Key: mainKey}), []fsshttpb.ElementType{1, 3}},
		"deep":             {hierarchy(fsshttpb.HierarchyFilter{Depth: 3, Key: mainKey}), []fsshttpb.ElementType{1, 3, 3, 4, 4, 4, 5, 5, 5, 10}},
		"cell of 2012":     {hierarchy(fsshttpb.HierarchyFilter{Depth: 1, Keys: []exGUID{mainCell.First, mainCell.Second}}), []fsshttpb.ElementType{1, 3}},
		"revision":         {hierarchy(fsshttpb.HierarchyFilter{Depth: 1, Keys: []exGUID{d[atCell].CellManifest.CurrentRevision}}), []fsshttpb.ElementType{1, 4}},
		"revision's level": {hierarchy(fsshttpb.HierarchyFilter{Depth: 2, Keys: []exGUID{d[atCell].CellManifest.CurrentRevision}}), []fsshttpb.ElementType{1, 4, 5}},
	} {
		t.Run(name, func(t *testing.T) {
			same(t, typesOf(succeed(t, s, queryRequest(query{Filters: including(c.filter)}))), c.want)
		})
	}
	scoped := &fsshttpb.QueryArguments{IncludeCellChanges: true, Cell: mainCell}
	same(t, typesOf(succeed(t, s, queryRequest(query{Arguments: scoped}))), []fsshttpb.ElementType{1, 3, 4, 5})
}

func TestUnsupportedFilters(t *testing.T) {
	s, _ := serverWith(t, "a")
	for f, code := range map[fsshttpb.Filter]fsshttpb.CellErrorCode{
		{Type: 9}: fsshttpb.CellUnknownQueryChangesFilter,
		{Type: fsshttpb.FilterCustom, Custom: &fsshttpb.CustomFilter{}}:                        fsshttpb.CellUnsupportedQueryChangesFilter,
		{Type: fsshttpb.FilterHierarchy, Hierarchy: &fsshttpb.HierarchyFilter{Key: []byte{1}}}: fsshttpb.CellUnsupportedQueryChangesFilter,
	} {
		same(t, typesOf(succeed(t, s, queryRequest(query{Filters: []fsshttpb.Filter{f}}))), documentTypes)
		f.Flags = &fsshttpb.FilterFlags{FailIfUnsupported: true}
		refuse(t, s, queryRequest(query{Filters: []fsshttpb.Filter{f}}), code)
	}
	for _, filters := range [][]fsshttpb.Filter{
		{{Type: fsshttpb.FilterAll, Operation: 2}},
		{{Type: fsshttpb.FilterHierarchy, Hierarchy: &fsshttpb.HierarchyFilter{Depth: 4}}},
		slices.Repeat([]fsshttpb.Filter{excludeAll}, maxFilters+1),
	} {
		refuse(t, s, queryRequest(query{Filters: filters}), fsshttpb.CellRequestArgumentInvalid)
	}
}

// A client that only repeats the last knowledge gets every element once.
func TestPaging(t *testing.T) {
	text := strings.Repeat("0123456789", 2000)
	s, _ := serverWith(t, text)
	for _, q := range []query{
		{MaxDataElements: byteLimit(1)}, {MaxDataElements: byteLimit(300)},
		{MaxDataElements: byteLimit(1), AllowFragments: true}, {MaxDataElements: byteLimit(7000), AllowFragments: true},
	} {
		var all fsshttpb.Package
		result, pages := &fsshttpb.QueryChangesResult{Partial: true}, 0
		for ; result.Partial && pages < 20; pages++ {
			response := succeed(t, s, queryRequest(q))
			result, all.DataElements = changesOf(response), append(all.DataElements, response.Elements()...)
			q.Knowledge = result.Knowledge
		}
		whole, err := fsshttpb.Reassemble(all.DataElements)
		check(t, err)
		storage, err := all.Resolve(result.StorageIndex)
		check(t, err)
		if pages < 3 || result.Partial || len(whole) != len(documentTypes) || string(storage.Cell(mainCell).Objects[root][0].Data) != text {
			t.Errorf("%+v gives %d elements in %d pages", q, len(whole), pages)
		}
	}
}

func TestQueriesShareThePackage(t *testing.T) {
	s, _ := serverWith(t, "a")
	same(t, typesOf(succeed(t, s, joined(queryRequest(query{}), queryRequest(query{})))), documentTypes)
}

// A small request must not make a response of any size.
func TestResponseIsBounded(t *testing.T) {
	s, _ := serverWith(t, strings.Repeat("x", 1<<20))
	var requests []*fsshttpb.Request
	for range 100 {
		requests = append(requests, queryRequest(query{AllowFragments: true, MaxDataElements: byteLimit(1_000_000)}))
	}
	size := 0
	for _, e := range s.Handle(joined(requests...)).Elements() {
		if e.Fragment != nil {
			size += len(e.Fragment.Data)
		}
	}
	if size > 64<<20 || size < 60<<20 {
		t.Errorf("the response has %d bytes of fragments", size)
	}
}

func TestSerialSetAgreesWithAMap(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 4))
		base := fsshttpb.Compact(-(seed % 2 * 40)) // odd seeds reach the largest value
		set, want := serialSet{}, map[fsshttpb.Compact]bool{}
		for range 6 {
			from, to := random.IntN(40), random.IntN(40)
			entry := base + fsshttpb.Compact(random.IntN(40))
			to = min(to, from+5)
			set.add(&fsshttpb.CellKnowledge{
				Ranges:  []fsshttpb.CellRange{{GUID: testGUID, From: base + fsshttpb.Compact(from), To: base + fsshttpb.Compact(to)}},
				Entries: []fsshttpb.SerialNumber{{GUID: testGUID, Value: uint64(entry)}},
			})
			for want[entry] = true; from <= to; from++ {
				want[base+fsshttpb.Compact(from)] = true
			}
		}
		for n := range fsshttpb.Compact(40) {
			same(t, set.has(fsshttpb.SerialNumber{GUID: testGUID, Value: uint64(base + n)}), want[base+n])
		}
		starts := slices.DeleteFunc(slices.Collect(maps.Keys(want)), func(n fsshttpb.Compact) bool { return want[n-1] })
		same(t, len(set.knowledge().Cell.Ranges), len(starts))
	}
}
