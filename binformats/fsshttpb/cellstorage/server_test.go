package cellstorage

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
	"github.com/symindex/symindex/internal/test/testfiles"
)

func TestMalformedRequestsHaveNoEffect(t *testing.T) {
	for name, c := range map[string]struct {
		edit func(*fsshttpb.Request)
		want error
	}{
		"version 11":   {func(r *fsshttpb.Request) { r.ProtocolVersion = 11 }, fsshttpb.CellIncompatibleProtocolVersion},
		"version 15":   {func(r *fsshttpb.Request) { r.ProtocolVersion = 15 }, fsshttpb.CellIncompatibleProtocolVersion},
		"repeated id":  {func(r *fsshttpb.Request) { r.SubRequests[1].ID = 0 }, fsshttpb.ProtocolInvalidRequest},
		"large id":     {func(r *fsshttpb.Request) { r.SubRequests[1].ID = 0xFFFFFFFF }, fsshttpb.ProtocolInvalidRequest},
		"missing body": {func(r *fsshttpb.Request) { r.SubRequests[1].QueryChanges = nil }, fsshttpb.ProtocolInvalidRequest},
		"too many": {func(r *fsshttpb.Request) {
			for i := range fsshttpb.Compact(maxSubRequests - 1) {
				r.SubRequests = append(r.SubRequests, fsshttpb.SubRequest{ID: i + 2, Type: fsshttpb.RequestQueryAccess})
			}
		}, fsshttpb.ProtocolInvalidRequest},
	} {
		s, request := NewServer(Options{}), joined(newDocument("a").put(putChanges{}), queryRequest(query{}))
		c.edit(request)
		response := s.Handle(request)
		check(t, response.Validate())
		if !errors.Is(response.Error, c.want) || textOf(t, s, uuid.Nil) != "" {
			t.Errorf("%s gives %q", name, response.Error)
		}
	}
	same(t, errors.Is(NewServer(Options{}).Handle(nil).Error, fsshttpb.ProtocolInvalidRequest), true)
}

// The codes are those of sections 3.1.4.4 to 3.1.4.6.
func TestOtherSubRequests(t *testing.T) {
	for sub, code := range map[fsshttpb.SubRequest]fsshttpb.CellErrorCode{
		{Type: 6, QueryRawStorageDump: &fsshttpb.QueryRawStorageDump{}}: 4,
		{Type: 7, PutRawStorageDump: &fsshttpb.FormattedData{}}:         4,
		{Type: 8, QueryDiagnosticStoreInfo: &fsshttpb.FormattedData{}}:  50,
		{Type: 3}: 20,
	} {
		refuse(t, NewServer(Options{}), fsshttpb.NewRequest(sub), code)
	}
}

// Word opens a file with version 14, and may send neither a user agent nor a package.
func TestWordOpensAnEmptyFile(t *testing.T) {
	response := succeed(t, NewServer(Options{}), &fsshttpb.Request{ProtocolVersion: 14, MinimumVersion: 11, SubRequests: []fsshttpb.SubRequest{
		{Type: fsshttpb.RequestQueryChanges, QueryChanges: &query{MoreFlags: &fsshttpb.MoreQueryFlags{Reserved: 0xAC}}},
	}})
	same(t, response.DataElements[0].ID, changesOf(response).StorageIndex)
	same(t, response.DataElements[0].StorageIndex, &fsshttpb.StorageIndex{Manifest: &fsshttpb.Mapping{}})
}

func TestPartitionsAreApart(t *testing.T) {
	s, d := serverWith(t, "default")
	other := uuid.New()
	same(t, textOf(t, s, other), "")
	refuse(t, s, inPartition(other, d[:atGroup].put(putChanges{})), fsshttpb.CellReferencedDataElementNotFound)

	// Neither ids, coherency nor knowledge reach across.
	known := changesOf(succeed(t, s, queryRequest(query{}))).Knowledge
	d[atGroup].ObjectGroup.Data[0].Data = []byte("other")
	succeed(t, s, inPartition(other, d.put(putChanges{ImplyNullExpectedIfNoMapping: true})))
	same(t, []string{textOf(t, s, uuid.Nil), textOf(t, s, other)}, []string{"default", "other"})
	same(t, typesOf(succeed(t, s, inPartition(other, queryRequest(query{Knowledge: known})))), documentTypes)

	next := newDocument("staged")
	succeed(t, s, inPartition(other, putRequest(putChanges{Partial: true}, next[atGroup])))
	refuse(t, s, next[:atGroup].put(putChanges{PartialLast: true}), fsshttpb.CellReferencedDataElementNotFound)
}

func TestServerSharesNoMemory(t *testing.T) {
	text := strings.Repeat("kept", 2000)
	s, d := NewServer(Options{}), newDocument(text)
	fragments := fragmentsOf(t, d[atGroup], 5000)
	first := putRequest(putChanges{Partial: true}, fragments[0], d[atCell], d[atRevision], d[atManifest])
	before := marshal(t, first)
	s.Handle(first)
	same(t, marshal(t, first), before)
	clear(fragments[0].Fragment.Data)
	*d[atCell].CellManifest = fsshttpb.CellManifest{}
	clear(d[atRevision].RevisionManifest.ObjectGroups)
	clear(d[atManifest].StorageManifest.Roots)
	succeed(t, s, d[:atManifest].put(putChanges{PartialLast: true}, fragments[1]))

	for _, q := range []query{{}, {AllowFragments: true, MaxDataElements: byteLimit(6000)}} {
		for _, e := range s.Handle(queryRequest(q)).Elements() {
			switch {
			case e.Fragment != nil:
				clear(e.Fragment.Data)
			case e.ObjectGroup != nil:
				clear(e.ObjectGroup.Data[0].Data)
			case e.RevisionManifest != nil:
				clear(e.RevisionManifest.ObjectGroups)
			}
		}
	}
	same(t, textOf(t, s, uuid.Nil) == text, true)
}

// Each writer adds 1 to a counter. An update that is lost shows in the sum.
func TestConcurrentWriters(t *testing.T) {
	const writers, each = 4, 15
	s, _ := serverWith(t, "0")
	increment := func(c *Client) error {
		request := c.Query()
		if _, err := c.Apply(request, s.Handle(request)); err != nil {
			return err
		}
		storage, err := c.Storage()
		if err != nil {
			return err
		}
		n, _ := strconv.Atoi(string(storage.Cell(mainCell).Objects[root][0].Data))
		if request, err = c.PutRevision(mainCell, nil, []fsshttpb.Object{{ID: root, Data: []byte(strconv.Itoa(n + 1))}}); err == nil {
			_, err = c.Apply(request, s.Handle(request))
		}
		return err
	}
	var group sync.WaitGroup
	for range writers {
		group.Go(func() {
			var c Client
			// A writer loses only to another's success, which bounds its attempts.
			for done, attempts := 0, 0; done < each && attempts < writers*each; attempts++ {
				if err := increment(&c); err == nil {
					done++
				} else if !errors.Is(err, fsshttpb.CellCoherencyFailure) {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	same(t, textOf(t, s, uuid.Nil), strconv.Itoa(writers*each))
}

// Whatever a request holds, the response is valid, a refusal changes nothing, and
// the file still resolves.
func FuzzHandle(f *testing.F) {
	// The fuzzer's processes must agree on the ids, or no input could name what is stored.
	var count uint32
	nextID := func() exGUID {
		count++
		return id(count)
	}
	stored, d := documentWithIDs("stored", nextID), documentWithIDs("new", nextID)
	fragments := fragmentsOf(f, d[atGroup], 30)
	for _, r := range []*fsshttpb.Request{
		d.put(putChanges{ExpectedStorageIndex: stored[atIndex].ID, AdditionalFlags: &fsshttpb.AdditionalFlags{RequireMappingsRooted: true}}, stored...),
		joined(putRequest(putChanges{Partial: true}, fragments...), d[:atGroup].put(putChanges{PartialLast: true})),
		queryRequest(query{AllowFragments: true, MaxDataElements: byteLimit(9), Arguments: &fsshttpb.QueryArguments{Cell: mainCell},
			Filters: including(fsshttpb.Filter{Type: fsshttpb.FilterHierarchy, Hierarchy: &fsshttpb.HierarchyFilter{Depth: 3, Key: make([]byte, 40)}})}),
	} {
		f.Add(marshal(f, r))
	}
	for _, name := range []string{"4.1_query_changes_request.hex", "4.3_assembled_request.hex"} {
		text, err := os.ReadFile(filepath.Join("..", "testdata", name))
		check(f, err)
		f.Add(testfiles.Unhex(string(text)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		request := new(fsshttpb.Request)
		if fsshttpb.Unmarshal(data, request) != nil {
			return
		}
		s := NewServer(Options{MaxBytes: 20_000})
		succeed(t, s, stored.put(putChanges{}))
		before := succeed(t, s, queryRequest(query{}))
		response, changed := send(t, s, request), false
		for _, sub := range response.SubResponses {
			changed = changed || sub.PutChanges != nil
		}
		if !changed {
			same(t, succeed(t, s, queryRequest(query{})), before)
		}
		var c Client
		catchUp(t, s, &c, 300)
		_, err := c.Storage()
		check(t, err)
		same(t, max(s.storedBytes, s.stagedBytes) <= 20_000, true)
	})
}
