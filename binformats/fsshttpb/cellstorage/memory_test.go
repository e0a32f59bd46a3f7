package cellstorage

import (
	"errors"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// Each kind of request is small as bytes and large in memory. The server must refuse
// it before the heap has grown by its limit.
func TestLimitHoldsOnTheHeap(t *testing.T) {
	const limit = 1 << 20
	edited := func(edit func(document)) func() *fsshttpb.Request {
		return func() *fsshttpb.Request {
			d := newDocument("")
			edit(d)
			return d.put(putChanges{})
		}
	}
	for name, next := range map[string]func() *fsshttpb.Request{
		"partitions": edited(func(document) {}),
		"data":       edited(func(d document) { d[atGroup].ObjectGroup.Data[0].Data = make([]byte, 70_000) }),
		"references": edited(func(d document) { d[atGroup].ObjectGroup.Data[0].CellReferences = make([]fsshttpb.CellID, 1000) }),
		"roots":      edited(func(d document) { d[atRevision].RevisionManifest.Roots = make([]fsshttpb.RevisionRoot, 1000) }),
		"unknown objects": edited(func(d document) {
			wire := &fsshttpb.Wire{Compound: true, Unknown: slices.Repeat([]fsshttpb.StreamObject{{Type: 0x3F}}, 2000)}
			d[atGroup].ObjectGroup.Data[0].Wire, d[atRevision].RevisionManifest.Roots[0].Wire = wire, wire
		}),
		"objects": edited(func(d document) {
			for g, i := d[atGroup].ObjectGroup, fsshttpb.Compact(0); i < 300; i++ {
				g.Declarations, g.Data = append(g.Declarations, fsshttpb.Declaration{Partition: i}), append(g.Data, fsshttpb.ObjectData{})
			}
		}),
		"mappings": edited(func(d document) {
			for x, i := d[atIndex].StorageIndex, uint32(2); i < 230; i++ {
				x.Cells = append(x.Cells, fsshttpb.CellMapping{Cell: cellID(i)})
			}
		}),
		"partial puts": func() *fsshttpb.Request { return newDocument("").put(putChanges{Partial: true}) },
		"fragments": func() *fsshttpb.Request {
			return putRequest(putChanges{Partial: true}, fragmentsOf(t, newDocument("")[atGroup], 1)[1:]...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			fill := func(s *Server, most int) (n int) {
				for ; n < most; n++ {
					if err := s.Handle(inPartition(uuid.New(), next())).SubResponses[0].Error; err != nil {
						same(t, *err.Cell, fsshttpb.CellStorageFailure)
						break
					}
				}
				return n
			}
			fits := fill(NewServer(Options{MaxBytes: limit}), 1000)
			before, s := liveHeap(), NewServer(Options{MaxBytes: limit})
			fill(s, fits)
			if grown := liveHeap() - before; fits == 1000 || grown > limit || grown < limit/5 {
				t.Errorf("%d requests fit, and take %d bytes", fits, grown)
			}
			runtime.KeepAlive(s)
		})
	}
}

func TestFullServer(t *testing.T) {
	s, large := NewServer(Options{MaxBytes: 100_000}), strings.Repeat("x", 60_000)
	succeed(t, s, newDocument(large).put(putChanges{}))
	refuse(t, s, newDocument(large+large).put(putChanges{}), fsshttpb.CellStorageFailure)
	refuse(t, s, inPartition(uuid.New(), newDocument(large).put(putChanges{})), fsshttpb.CellStorageFailure)

	// Room is not made by dropping what is being put, though no cell has it yet.
	ahead := newDocument(large)
	ahead[atIndex].StorageIndex.Manifest, ahead[atIndex].StorageIndex.Cells = nil, nil
	refuse(t, s, ahead.put(putChanges{}), fsshttpb.CellStorageFailure)

	textOf(t, s, uuid.New())
	same(t, len(s.states), 1)

	// Abandoned parts fail one put, and not all that follow.
	succeed(t, s, newDocument(large).put(putChanges{Partial: true}))
	d := newDocument(large + "!")
	refuse(t, s, d.put(putChanges{Partial: true}), fsshttpb.CellStorageFailure)
	succeed(t, s, d.put(putChanges{Partial: true}))
	succeed(t, s, d[:atManifest].put(putChanges{PartialLast: true}))
	same(t, textOf(t, s, uuid.Nil) == large+"!", true)
}

func TestHistoryMakesRoom(t *testing.T) {
	s, c := NewServer(Options{MaxBytes: 50_000}), &Client{}
	check(t, write(t, s, c, cellID(2), fsshttpb.Inline, "base"))
	check(t, write(t, s, c, cellID(2), fsshttpb.Inline, "kept"))
	first := newDocument("first")
	succeed(t, s, first.put(putChanges{}))
	succeed(t, s, newDocument("second").put(putChanges{}))
	succeed(t, s, first[:atGroup].put(putChanges{})) // while there is room, its group stays
	catchUp(t, s, c, 0)
	for i := range 100 {
		succeed(t, s, newDocument(strconv.Itoa(i)).put(putChanges{}))
	}
	catchUp(t, s, c, 0)
	same(t, textsOf(t, c), map[fsshttpb.CellID]string{mainCell: "99", cellID(2): "kept"})

	// The client still maps the first revision, which must not keep it from returning there.
	request, err := c.Put(first[atIndex].ID, first)
	check(t, err)
	succeed(t, s, request)

	// A chain of revisions is no history: each of them is needed.
	for range 100 {
		if err = write(t, s, c, cellID(2), fsshttpb.Inline, "more"); err != nil {
			break
		}
	}
	same(t, errors.Is(err, fsshttpb.CellStorageFailure), true)
}

// Each answer to a partial put lists all fragments that wait.
func TestAnswersAreBounded(t *testing.T) {
	var fragments []dataElement
	for i := range fsshttpb.Compact(1000) {
		f := &fsshttpb.Fragment{Element: id(1), ElementSize: 1 << 60, Start: i << 50, Data: []byte{1}}
		fragments = append(fragments, dataElement{Type: fsshttpb.ElementFragment, Fragment: f})
	}
	s := NewServer(Options{})
	succeed(t, s, putRequest(putChanges{Partial: true}, fragments...))
	var requests []*fsshttpb.Request
	for range 500 {
		requests = append(requests, putRequest(putChanges{Partial: true}))
	}
	answers := s.Handle(joined(requests...)).SubResponses
	same(t, answers[300].Error, nil)
	same(t, errors.Is(answers[499].Error, fsshttpb.CellStoreBusyRetryLater), true)
}
