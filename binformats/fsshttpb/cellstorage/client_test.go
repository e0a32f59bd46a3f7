package cellstorage

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
	"github.com/symindex/symindex/internal/test/testenv"
)

func TestOneNoteFiles(t *testing.T) {
	paths, err := filepath.Glob(testenv.Codecs(t, "onenote", "*.one*"))
	if len(paths) == 0 {
		t.Fatalf("no files: %v", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			data, err := os.ReadFile(path)
			check(t, err)
			var file fsshttpb.OneNoteFile
			check(t, fsshttpb.Unmarshal(data, &file))
			want, err := file.Resolve(file.StorageIndex)
			check(t, err)
			want.Index = exGUID{}

			s, writer := NewServer(Options{}), &Client{}
			request, err := writer.Put(file.StorageIndex, file.DataElements)
			check(t, err)
			_, err = writer.Apply(request, send(t, s, request))
			check(t, err)
			whole, paged := &Client{}, &Client{}
			same(t, catchUp(t, s, whole, pageBytes), 1)
			same(t, catchUp(t, s, paged, 1) > 5, true)
			for _, c := range []*Client{writer, whole, paged} {
				got, err := c.Storage()
				check(t, err)
				if diff := cmp.Diff(want, got, cmpopts.IgnoreUnexported(fsshttpb.Storage{}), cmp.Comparer(sameBytes)); diff != "" {
					t.Errorf("-want +got\n%.3000s", diff)
				}
			}
		})
	}
}

func sameBytes(a, b fsshttpb.Bytes) bool { return string(a) == string(b) }

// Three clients append to the texts of shared cells, read a page now and then, and
// lose some responses. A plain map says which puts must conflict, and what all must
// have in the end.
func TestThreeClientsConverge(t *testing.T) {
	conflicts, commits := 0, 0
	for seed := range uint64(25) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 5))
			s, clients := NewServer(Options{}), []*Client{{}, {}, {}}
			model := map[fsshttpb.CellID]string{}
			limit := func() fsshttpb.Compact { return 1 << random.IntN(17) }
			for step := range 60 {
				c, cell := clients[random.IntN(3)], cellID(1+random.Uint32N(3))
				seen := textsOf(t, c)[cell]
				text := seen + fmt.Sprint(step, strings.Repeat(".", random.IntN(2)*random.IntN(3000)))
				kind := []fsshttpb.DataKind{fsshttpb.Inline, fsshttpb.InBLOB}[random.IntN(2)]
				switch random.IntN(8) {
				case 0, 1:
					queryPage(t, s, c, limit())
				case 2, 3:
					catchUp(t, s, c, limit())
					same(t, textsOf(t, c), model)
				case 4:
					request, err := c.PutRevision(cell, nil, []fsshttpb.Object{{ID: root, Data: []byte(text)}})
					check(t, err)
					if send(t, s, request).SubResponses[0].Error == nil {
						same(t, seen, model[cell])
						model[cell] = text
					}
				default:
					err := write(t, s, c, cell, kind, text)
					if seen != model[cell] {
						same(t, errors.Is(err, fsshttpb.CellCoherencyFailure), true)
						same(t, textsOf(t, c)[cell], seen)
						conflicts++
						continue
					}
					check(t, err)
					model[cell] = text
					commits++
				}
			}
			for _, c := range append(clients, &Client{}) {
				catchUp(t, s, c, limit())
				same(t, textsOf(t, c), model)
				same(t, typesOf(succeed(t, s, c.Query())), nil)
				same(t, len(c.file.elements), len(s.states[uuid.Nil].elements))
			}
		})
	}
	if conflicts < 100 || commits < 100 {
		t.Errorf("only %d conflicts and %d commits", conflicts, commits)
	}
}

func TestClientIsNotSentWhatItPut(t *testing.T) {
	s, c := NewServer(Options{}), &Client{Partition: uuid.New()}
	check(t, write(t, s, c, mainCell, fsshttpb.InBLOB, "mine"))
	same(t, typesOf(succeed(t, s, c.Query())), []fsshttpb.ElementType{fsshttpb.ElementStorageIndex})
	same(t, []string{textOf(t, s, c.Partition), textOf(t, s, uuid.Nil)}, []string{"mine", ""})

	other := &Client{}
	request := (&Client{Partition: c.Partition}).Query()
	_, err := other.Apply(request, send(t, s, request))
	check(t, err)
	same(t, len(textsOf(t, other)), 0)
}

func TestClientTakesOneSerialNumberForAll(t *testing.T) {
	var c Client
	request, err := c.PutRevision(mainCell, nil, nil)
	check(t, err)
	result := &fsshttpb.PutChangesResult{ReassignAll: &fsshttpb.ReassignAll{Serial: fsshttpb.SerialNumber{GUID: testGUID, Value: 7}}}
	_, err = c.Apply(request, fsshttpb.NewResponse(fsshttpb.SubResponse{ID: 1, Type: fsshttpb.RequestPutChanges, PutChanges: result}))
	check(t, err)
	same(t, c.Query().SubRequests[0].QueryChanges.Knowledge.Specialized[0].Cell.Ranges, []fsshttpb.CellRange{{GUID: testGUID, From: 7, To: 7}})
}

// SharePoint sends a new index that has only the changed mappings, and knowledge of
// kinds that only it understands.
func TestClientMergesIndexes(t *testing.T) {
	var c Client
	tag := fsshttpb.SpecializedKnowledge{Type: fsshttpb.KnowledgeVersionToken, VersionToken: &fsshttpb.VersionTokenKnowledge{Token: []byte{7}}}
	ranges := func(from, to fsshttpb.Compact) *fsshttpb.Knowledge {
		cell := &fsshttpb.CellKnowledge{Ranges: []fsshttpb.CellRange{{GUID: testGUID, From: from, To: to}}}
		return &fsshttpb.Knowledge{Specialized: []fsshttpb.SpecializedKnowledge{{Type: fsshttpb.KnowledgeCell, Cell: cell}, tag}}
	}
	apply := func(d document, partial bool, k *fsshttpb.Knowledge) {
		response := fsshttpb.NewResponse(fsshttpb.SubResponse{ID: 1, Type: fsshttpb.RequestQueryChanges,
			QueryChanges: &fsshttpb.QueryChangesResult{StorageIndex: d[atIndex].ID, Partial: partial, Knowledge: k}})
		response.DataElements = d
		more, err := c.Apply(c.Query(), response)
		check(t, err)
		same(t, more, partial)
	}
	first, second := newDocument("a"), newDocument("b")
	second[atIndex].StorageIndex.Manifest, second[atIndex].StorageIndex.Cells[0].Cell = nil, cellID(2)
	apply(first[:atGroup], true, ranges(0, 4))
	same(t, len(textsOf(t, &c)), 0)
	apply(append(second, first[atGroup]), false, ranges(5, 9))
	same(t, textsOf(t, &c), map[fsshttpb.CellID]string{mainCell: "a", cellID(2): "b"})
	same(t, c.Query().SubRequests[0].QueryChanges.Knowledge, ranges(0, 9))
}

// What a filtered query brings is kept, though no index leads to it yet.
func TestClientCompletesAFilteredQuery(t *testing.T) {
	s, _ := serverWith(t, "a")
	for _, typ := range documentTypes {
		var c Client
		request := c.Query()
		request.SubRequests[0].QueryChanges.Filters = []fsshttpb.Filter{byType(typ)}
		_, err := c.Apply(request, send(t, s, request))
		check(t, err)
		catchUp(t, s, &c, 0)
		same(t, textsOf(t, &c), map[fsshttpb.CellID]string{mainCell: "a"})
	}
}

func TestClientSharesNoMemory(t *testing.T) {
	s, c, d := NewServer(Options{}), &Client{}, newDocument("kept")
	request, err := c.Put(d[atIndex].ID, d)
	check(t, err)
	clear(d[atGroup].ObjectGroup.Data[0].Data)
	_, err = c.Apply(request, s.Handle(request))
	check(t, err)
	clear(request.DataElements[atGroup].ObjectGroup.Data[0].Data)
	storage, err := c.Storage()
	check(t, err)
	clear(storage.Cell(mainCell).Objects[root][0].Data)
	same(t, textsOf(t, c), map[fsshttpb.CellID]string{mainCell: "kept"})
}

func TestClientErrors(t *testing.T) {
	var c Client
	s := NewServer(Options{})
	for want, response := range map[string]*fsshttpb.Response{
		"is nil":                    nil,
		"protocol error":            s.Handle(nil),
		"sub-request 1 has no":      fsshttpb.NewResponse(),
		"answers no sub-request":    s.Handle(queryRequest(query{})),
		"queryChanges: cell error ": fsshttpb.NewResponse(fsshttpb.SubResponse{ID: 1, Type: fsshttpb.RequestQueryChanges, Error: readOnly()}),
	} {
		if _, err := c.Apply(c.Query(), response); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	_, err := c.Put(id(1), newDocument("a"))
	same(t, errors.Is(err, fsshttpb.CellReferencedDataElementNotFound), true)
}

// Whatever a server answers, the client stays usable.
func FuzzApply(f *testing.F) {
	s, _ := serverWith(f, strings.Repeat("a", minFragment))
	for _, limit := range []fsshttpb.Compact{0, 4500} {
		request := new(Client).Query()
		request.SubRequests[0].QueryChanges.MaxDataElements = &limit
		f.Add(marshal(f, s.Handle(request)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var c Client
		response := new(fsshttpb.Response)
		if fsshttpb.Unmarshal(data, response) != nil {
			return
		}
		_, _ = c.Apply(c.Query(), response)
		marshal(t, c.Query())
		if storage, err := c.Storage(); (storage == nil) == (err == nil) {
			t.Fatalf("Storage = %v, %v", storage, err)
		}
		if request, err := c.PutRevision(mainCell, nil, nil); err == nil {
			marshal(t, request)
		}
	})
}

func TestClientNoticesARestartedServer(t *testing.T) {
	s, _ := serverWith(t, "a")
	var c Client
	catchUp(t, s, &c, 0)
	request := c.Query()
	_, err := c.Apply(request, NewServer(Options{}).Handle(request))
	same(t, errors.Is(err, ErrOtherStorage), true)
	same(t, textsOf(t, &c), map[fsshttpb.CellID]string{mainCell: "a"})
}

func TestClientReturnsTheErrorOfAnotherPartition(t *testing.T) {
	request := inPartition(testGUID, newDocument("a").put(putChanges{}))
	_, err := new(Client).Apply(request, NewServer(Options{ReadOnly: true}).Handle(request))
	same(t, errors.Is(err, fsshttpb.CellStorageReadOnly), true)
}

func TestFullFileReplaceEmptiesTheCellsOfTheOldFile(t *testing.T) {
	s, _ := serverWith(t, "a")
	var early, late Client
	catchUp(t, s, &early, 0)
	var plain fsshttpb.DataKind
	check(t, write(t, s, &early, cellID(2), plain, "old"))
	succeed(t, s, newDocument("b").put(putChanges{AdditionalFlags: &fsshttpb.AdditionalFlags{FullFileReplace: true}}))
	for _, c := range []*Client{&early, &late} {
		catchUp(t, s, c, 0)
		same(t, textsOf(t, c), map[fsshttpb.CellID]string{mainCell: "b"})
	}
}
