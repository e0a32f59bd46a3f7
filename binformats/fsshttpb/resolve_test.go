package fsshttpb

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// The places of the elements of testPackage. Each has that number plus 1 as its id.
const (
	atIndex = iota
	atManifest
	atCell
	atNew
	atOld
	atNewGroup
	atOldGroup
	atBLOB
)

var testCell = CellID{id(20), id(21)}

// testPackage has one cell. Its revision 31 replaces one of the two partitions of
// object 41 of revision 30, and objects 41 and 42 refer to each other.
func testPackage() *Package {
	p := &Package{DataElements: []DataElement{
		{Type: ElementStorageIndex, StorageIndex: &StorageIndex{
			Manifest:  &Mapping{Element: id(atManifest + 1)},
			Cells:     []CellMapping{{testCell, Mapping{Element: id(atCell + 1)}}, {Cell: CellID{First: id(22)}}},
			Revisions: []RevisionMapping{{id(30), Mapping{Element: id(atOld + 1)}}, {id(31), Mapping{Element: id(atNew + 1)}}},
		}},
		{Type: ElementStorageManifest, StorageManifest: &StorageManifest{testGUID, []StorageRoot{{Root: id(50), Cell: testCell}}}},
		{Type: ElementCellManifest, CellManifest: &CellManifest{id(31)}},
		{Type: ElementRevisionManifest, RevisionManifest: &RevisionManifest{id(31), id(30), nil, []ExtendedGUID{id(atNewGroup + 1)}}},
		{Type: ElementRevisionManifest, RevisionManifest: &RevisionManifest{
			Revision: id(30), Roots: []RevisionRoot{{Root: id(51), Object: id(41)}}, ObjectGroups: []ExtendedGUID{id(atOldGroup + 1)},
		}},
		{Type: ElementObjectGroup, ObjectGroup: &ObjectGroup{
			Declarations: []Declaration{{Object: id(41), Partition: 1}},
			Data:         []ObjectData{{Data: Bytes("new"), ObjectReferences: []ExtendedGUID{id(42)}, CellReferences: []CellID{testCell}}},
		}},
		{Type: ElementObjectGroup, ObjectGroup: &ObjectGroup{
			Declarations: []Declaration{{Object: id(41), Partition: 1}, {Object: id(41), Partition: 4}, {Kind: InBLOB, Object: id(42), BLOB: id(atBLOB + 1)}},
			Data:         []ObjectData{{Data: Bytes("old")}, {Data: Bytes("kept")}, {Kind: InBLOB, BLOB: id(atBLOB + 1), ObjectReferences: []ExtendedGUID{id(41)}}},
		}},
		{Type: ElementBLOB, BLOB: &BLOB{Data: Bytes("picture")}},
	}}
	for i := range p.DataElements {
		p.DataElements[i].ID = id(uint32(i + 1))
	}
	return p
}

func checkResolves(t *testing.T, p *Package) {
	t.Helper()
	s, err := p.Resolve(ExtendedGUID{})
	if err != nil {
		t.Fatal(err)
	}
	cell := s.Roots[id(50)]
	if s.Index != id(1) || s.Schema != testGUID || len(s.Cells) != 2 || s.Cells[1].Current != nil || cell != s.Cell(testCell) ||
		cell.Current.ID != id(31) || cell.Current.Base.ID != id(30) || cell.Current.Base.Base != nil || cell.Roots[id(51)] != id(41) {
		t.Fatalf("got %+v with %+v", s, cell)
	}
	var got []string
	for _, o := range slices.Concat(cell.Objects[id(41)], cell.Objects[id(42)], cell.Current.Base.Objects[:1]) {
		got = append(got, string(o.Data))
	}
	if diff := cmp.Diff([]string{"new", "kept", "picture", "old"}, got); diff != "" {
		t.Fatal(diff)
	}
}

func TestResolve(t *testing.T) {
	p := testPackage()
	checkResolves(t, p)
	resent := p.DataElements[atBLOB]
	resent.Serial = SerialNumber{testGUID, 9}
	p.DataElements = append(p.DataElements, resent)
	checkResolves(t, p)
	if !p.DataElements[atBLOB].Serial.IsZero() {
		t.Error("Resolve changed the package")
	}
}

func TestResolveNamesFaults(t *testing.T) {
	for _, c := range []struct {
		want string
		is   error
		edit func(e []DataElement)
	}{
		{"no storageIndex G,1", ErrDangling, func(e []DataElement) { e[atIndex].ID = id(99) }},
		{"no storageManifest G,2", ErrDangling, func(e []DataElement) { e[atManifest].ID = id(99) }},
		{"cell G,20/G,21: dangling reference: the package has no cellManifest G,3", ErrDangling, func(e []DataElement) { e[atCell].ID = id(99) }},
		{"revision G,30: dangling reference: the package has no revisionManifest G,5", ErrDangling, func(e []DataElement) { e[atOld].ID = id(99) }},
		{"no objectGroup G,6", ErrDangling, func(e []DataElement) { e[atNewGroup].ID = id(99) }},
		{"object G,42: dangling reference: the package has no blob G,8", ErrDangling, func(e []DataElement) { e[atBLOB].ID = id(99) }},
		{"G,8 has type blob, not objectGroup", ErrDangling, func(e []DataElement) { e[atNew].RevisionManifest.ObjectGroups[0] = id(8) }},
		{"does not map root cell null/null", ErrDangling, func(e []DataElement) { e[atManifest].StorageManifest.Roots[0].Cell = CellID{} }},
		{"revision G,99: dangling", ErrDangling, func(e []DataElement) { e[atOld].RevisionManifest.BaseRevision = id(99) }},
		{"manifest of revision G,99", ErrDangling, func(e []DataElement) { e[atOld].RevisionManifest.Revision = id(99) }},
		{"root object G,99", ErrDangling, func(e []DataElement) { e[atOld].RevisionManifest.Roots[0].Object = id(99) }},
		{"object G,42: dangling reference: no revision holds object G,99", ErrDangling, func(e []DataElement) { e[atOldGroup].ObjectGroup.Data[2].ObjectReferences[0] = id(99) }},
		{"does not map cell G,99/G,21", ErrDangling, func(e []DataElement) { e[atNewGroup].ObjectGroup.Data[0].CellReferences[0].First = id(99) }},
		{"revision G,30 has the base G,31", ErrCycle, func(e []DataElement) { e[atOld].RevisionManifest.BaseRevision = id(31) }},
		{"revision G,31 has the base G,31", ErrCycle, func(e []DataElement) { e[atNew].RevisionManifest.BaseRevision = id(31) }},
		{"declarations do not match", nil, func(e []DataElement) { e[atNewGroup].ObjectGroup.Verbatim = true }},
		{"two different data elements have the id G,3", nil, func(e []DataElement) { e[atBLOB].ID = id(3) }},
		{"maps cell G,20/G,21 twice", nil, func(e []DataElement) { e[atIndex].StorageIndex.Cells[1].Cell = testCell }},
	} {
		p := testPackage()
		c.edit(p.DataElements)
		_, err := p.Resolve(id(1))
		if err == nil || !strings.Contains(strings.ReplaceAll(err.Error(), testGUID.String(), "G"), c.want) || c.is != nil && !errors.Is(err, c.is) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

// Example 4.3 is printed without its object groups.
func TestResolveSpecExample(t *testing.T) {
	r := specExamples()["4.3_assembled_request"].(*Request)
	_, err := r.Resolve(r.SubRequests[0].PutChanges.StorageIndex)
	if !errors.Is(err, ErrDangling) || !strings.HasSuffix(err.Error(), "no objectGroup 2c0bfc8e-9b04-4c61-ab49-4845e603eca0,1") {
		t.Error(err)
	}
	if _, err := new(Response).Resolve(ExtendedGUID{}); err == nil {
		t.Error("a response without a package resolves")
	}
}

func fragment(of ExtendedGUID, whole []byte, from, to int) DataElement {
	return DataElement{Type: ElementFragment, Fragment: &Fragment{
		Element: of, ElementSize: Compact(len(whole)), Start: Compact(from), Data: slices.Clone(whole[from:to]),
	}}
}

func TestFragmentsInAnyOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 50 {
		var p Package
		for _, e := range testPackage().DataElements {
			whole := marshal(t, &e)
			for from := 0; from < len(whole); {
				to := min(len(whole), from+random.IntN(40))
				p.DataElements = append(p.DataElements, fragment(e.ID, whole, max(0, from-random.IntN(3)), to))
				from = to
			}
		}
		random.Shuffle(len(p.DataElements), func(i, j int) { p.DataElements[i], p.DataElements[j] = p.DataElements[j], p.DataElements[i] })
		checkResolves(t, &p)
	}
}

func TestBrokenFragments(t *testing.T) {
	whole := vector(t, "4.3.4_cell_manifest")
	inner := marshal(t, new(fragment(id(2), whole, 0, 1)))
	for want, edit := range map[string]func(a, b *Fragment){
		"bytes 0 to 29 are missing":    func(a, _ *Fragment) { a.Data = nil },
		"bytes 60 to 65 are missing":   func(_, b *Fragment) { b.Data = b.Data[:30] },
		"bytes 66 to 1099511627775":    func(a, b *Fragment) { a.ElementSize, b.ElementSize = 1<<40, 1<<40 },
		"size as 66, another as 67":    func(_, b *Fragment) { b.ElementSize++ },
		"reach past its size":          func(_, b *Fragment) { b.Start = 1<<64 - 1 },
		"overlap at byte 30 and diffe": func(a, _ *Fragment) { a.Data[35]++ },
		"the start of dataElement":     func(a, _ *Fragment) { a.Data[0] = 0x14 },
		"another fragment": func(a, b *Fragment) {
			*a = *fragment(id(1), inner, 0, len(inner)).Fragment
			*b = *a
		},
	} {
		elements := []DataElement{fragment(id(1), whole, 0, 40), fragment(id(1), whole, 30, 66)}
		edit(elements[0].Fragment, elements[1].Fragment)
		if _, err := Reassemble(elements); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), id(1).String()) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
