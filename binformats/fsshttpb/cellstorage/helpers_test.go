package cellstorage

import (
	"errors"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

// Short names for what every test writes out.
type (
	exGUID      = fsshttpb.ExtendedGUID
	dataElement = fsshttpb.DataElement
	putChanges  = fsshttpb.PutChanges
	query       = fsshttpb.QueryChanges
)

var (
	testGUID = uuid.MustParse("00112233-4455-6677-8899-AABBCCDDEEFF")
	mainCell = cellID(1)
	role     = id(900)
	root     = id(901)
)

func id(n uint32) exGUID { return exGUID{GUID: testGUID, Value: n} }

func cellID(n uint32) fsshttpb.CellID { return fsshttpb.CellID{First: id(n), Second: id(800)} }

// The places of the elements of a document.
const (
	atIndex = iota
	atManifest
	atCell
	atRevision
	atGroup
)

// A document is a whole file as Office saves it: mainCell, with one revision that
// has one object. Every id is new, and every serial number is null.
type document []dataElement

func newDocument(text string) document { return documentWithIDs(text, newID) }

func documentWithIDs(text string, newID func() exGUID) document {
	manifest, cell, revision, revisionManifest, group := newID(), newID(), newID(), newID(), newID()
	return document{
		{ID: newID(), Type: fsshttpb.ElementStorageIndex, StorageIndex: &fsshttpb.StorageIndex{
			Manifest:  &fsshttpb.Mapping{Element: manifest},
			Cells:     []fsshttpb.CellMapping{{Cell: mainCell, Mapping: fsshttpb.Mapping{Element: cell}}},
			Revisions: []fsshttpb.RevisionMapping{{Revision: revision, Mapping: fsshttpb.Mapping{Element: revisionManifest}}},
		}},
		{ID: manifest, Type: fsshttpb.ElementStorageManifest, StorageManifest: &fsshttpb.StorageManifest{
			Schema: testGUID, Roots: []fsshttpb.StorageRoot{{Root: role, Cell: mainCell}},
		}},
		{ID: cell, Type: fsshttpb.ElementCellManifest, CellManifest: &fsshttpb.CellManifest{CurrentRevision: revision}},
		{ID: revisionManifest, Type: fsshttpb.ElementRevisionManifest, RevisionManifest: &fsshttpb.RevisionManifest{
			Revision: revision, Roots: []fsshttpb.RevisionRoot{{Root: role, Object: root}}, ObjectGroups: []exGUID{group},
		}},
		{ID: group, Type: fsshttpb.ElementObjectGroup, ObjectGroup: &fsshttpb.ObjectGroup{
			Declarations: []fsshttpb.Declaration{{Object: root}}, Data: []fsshttpb.ObjectData{{Data: []byte(text)}},
		}},
	}
}

// put returns a request for the document, with more elements in its package.
func (d document) put(p putChanges, more ...dataElement) *fsshttpb.Request {
	p.StorageIndex = d[atIndex].ID
	return putRequest(p, slices.Concat(d, more)...)
}

func putRequest(p putChanges, elements ...dataElement) *fsshttpb.Request {
	r := fsshttpb.NewRequest(fsshttpb.SubRequest{Type: fsshttpb.RequestPutChanges, PutChanges: &p})
	r.DataElements = elements
	return r
}

func queryRequest(q query) *fsshttpb.Request {
	return fsshttpb.NewRequest(fsshttpb.SubRequest{Type: fsshttpb.RequestQueryChanges, QueryChanges: &q})
}

// joined returns one request with the sub-requests and elements of several.
func joined(requests ...*fsshttpb.Request) *fsshttpb.Request {
	all := fsshttpb.NewRequest()
	for i, r := range requests {
		r.SubRequests[0].ID = fsshttpb.Compact(i)
		all.SubRequests, all.DataElements = append(all.SubRequests, r.SubRequests[0]), append(all.DataElements, r.Elements()...)
	}
	return all
}

func inPartition(partition uuid.UUID, r *fsshttpb.Request) *fsshttpb.Request {
	r.SubRequests[0].TargetPartition = &partition
	return r
}

func marshal(t testing.TB, v fsshttpb.Value) []byte {
	t.Helper()
	data, err := fsshttpb.Marshal(v)
	check(t, err)
	return data
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same[T any](t testing.TB, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("-want +got\n%.3000s", diff)
	}
}

// send passes both messages as bytes, and checks that the response is valid.
func send(t testing.TB, s *Server, request *fsshttpb.Request) *fsshttpb.Response {
	t.Helper()
	received, response := new(fsshttpb.Request), new(fsshttpb.Response)
	check(t, fsshttpb.Unmarshal(marshal(t, request), received))
	check(t, fsshttpb.Unmarshal(marshal(t, s.Handle(received)), response))
	check(t, response.Validate())
	return response
}

// succeed sends a request none of whose sub-requests may fail.
func succeed(t testing.TB, s *Server, request *fsshttpb.Request) *fsshttpb.Response {
	t.Helper()
	response := send(t, s, request)
	if response.Error != nil || len(response.SubResponses) != len(request.SubRequests) {
		t.Fatalf("got %d sub-responses and the error %v", len(response.SubResponses), response.Error)
	}
	for _, sub := range response.SubResponses {
		if sub.Error != nil {
			t.Fatalf("sub-request %d: %v", sub.ID, sub.Error)
		}
	}
	return response
}

// refuse sends a sub-request that must fail with a code and leave the file as it is.
func refuse(t testing.TB, s *Server, request *fsshttpb.Request, code fsshttpb.CellErrorCode) {
	t.Helper()
	before := succeed(t, s, queryRequest(query{}))
	if err := send(t, s, request).SubResponses[0].Error; !errors.Is(err, code) {
		t.Fatalf("got the error %q, want %v", err, code)
	}
	same(t, succeed(t, s, queryRequest(query{})), before)
}

// serverWith returns a server that has a document.
func serverWith(t testing.TB, text string) (*Server, document) {
	t.Helper()
	s, d := NewServer(Options{}), newDocument(text)
	succeed(t, s, d.put(putChanges{}))
	return s, d
}

func changesOf(r *fsshttpb.Response) *fsshttpb.QueryChangesResult {
	return r.SubResponses[0].QueryChanges
}

func typesOf(r *fsshttpb.Response) (types []fsshttpb.ElementType) {
	for _, e := range r.Elements() {
		types = append(types, e.Type)
	}
	slices.Sort(types)
	return types
}

// textOf reads the document back without the help of a Client.
func textOf(t testing.TB, s *Server, partition uuid.UUID) string {
	t.Helper()
	response := succeed(t, s, inPartition(partition, queryRequest(query{})))
	storage, err := response.Resolve(changesOf(response).StorageIndex)
	check(t, err)
	if storage.Cell(mainCell) == nil {
		return ""
	}
	return string(storage.Cell(mainCell).Objects[root][0].Data)
}

// fragmentsOf cuts an element into fragments of size bytes.
func fragmentsOf(t testing.TB, e dataElement, size int) (fragments []dataElement) {
	t.Helper()
	data := marshal(t, &e)
	for start := 0; start < len(data); start += size {
		fragments = append(fragments, dataElement{ID: newID(), Type: fsshttpb.ElementFragment, Fragment: &fsshttpb.Fragment{
			Element: e.ID, ElementSize: fsshttpb.Compact(len(data)), Start: fsshttpb.Compact(start), Data: data[start:min(start+size, len(data))],
		}})
	}
	return fragments
}

// queryPage has a client ask for at most limit bytes.
func queryPage(t testing.TB, s *Server, c *Client, limit fsshttpb.Compact) (more bool) {
	t.Helper()
	request := c.Query()
	request.SubRequests[0].QueryChanges.MaxDataElements = &limit
	check(t, request.Validate())
	more, err := c.Apply(request, send(t, s, request))
	check(t, err)
	return more
}

func catchUp(t testing.TB, s *Server, c *Client, limit fsshttpb.Compact) (pages int) {
	t.Helper()
	for pages = 1; queryPage(t, s, c, limit); pages++ {
		if pages == 10_000 {
			t.Fatal("paging does not end")
		}
	}
	return pages
}

// write has a client put a text as the root object of a cell.
func write(t testing.TB, s *Server, c *Client, cell fsshttpb.CellID, kind fsshttpb.DataKind, text string) error {
	t.Helper()
	request, err := c.PutRevision(cell, []fsshttpb.RevisionRoot{{Root: role, Object: root}}, []fsshttpb.Object{{ID: root, Kind: kind, Data: []byte(text)}})
	check(t, err)
	check(t, request.Validate())
	_, err = c.Apply(request, send(t, s, request))
	return err
}

// textsOf returns the root object of each of a client's cells.
func textsOf(t testing.TB, c *Client) map[fsshttpb.CellID]string {
	t.Helper()
	storage, err := c.Storage()
	check(t, err)
	texts := map[fsshttpb.CellID]string{}
	for _, cell := range storage.Cells {
		if cell.Current != nil {
			texts[cell.ID] = string(cell.Objects[root][0].Data)
		}
	}
	return texts
}
