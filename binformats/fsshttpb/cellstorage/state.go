package cellstorage

import (
	"slices"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

// partitionCost is what a partition takes in memory beside its contents, rounded up.
const partitionCost = 1024

// A state is the contents of one partition between two puts. It never changes: a
// put makes a new one. So a put is atomic, and a query needs no lock.
type state struct {
	graph
	// ordered has the elements by rising serial number. The storage index is the last,
	// so a client gets it after all that it refers to. It is not among graph.elements.
	ordered []*element
	// last is the latest serial number. The partition's others have the same GUID.
	last fsshttpb.SerialNumber
	// overwritable has the keys of the latest put, if that let the next writer win.
	overwritable index
	cost         int64
}

// emptyState has a storage index that maps the storage manifest to null, as
// SharePoint answers for an empty partition.
func emptyState(serials uuid.UUID) (*state, failure) {
	s := &state{last: fsshttpb.SerialNumber{GUID: serials}}
	s.index.set(manifestKey, fsshttpb.Mapping{})
	return s, s.finish(fsshttpb.ExtendedGUID{GUID: serials, Value: 1})
}

func (s *state) nextSerial() fsshttpb.SerialNumber {
	s.last.Value++
	return s.last
}

func (s *state) indexElement() *element { return s.ordered[len(s.ordered)-1] }

// successor returns the state that has the index x, with just the elements that x
// leads to. It takes those that s lacks from offered, and numbers them.
func (s *state) successor(x index, offered elementSet) (next *state, added []*element, fail failure) {
	all := graph{x, union(offered, s.elements)}
	reached := all.walk(x.keys, noKey)
	if reached.missing != nil {
		return nil, nil, reached.missing
	}
	next = &state{graph: graph{x.clone(), reached.elements}, last: s.last}
	for _, e := range reached.order {
		if s.elements[e.id()] != nil {
			continue
		}
		if e.lacksData() {
			return nil, nil, cellError(fsshttpb.CellInvalidObject, "object group %s is put without its data", e.id())
		}
		numbered, fail := e.numbered(next.nextSerial())
		if fail != nil {
			return nil, nil, fail
		}
		next.elements[e.id()], added = numbered, append(added, numbered)
	}
	kept := slices.DeleteFunc(slices.Clone(s.ordered), func(e *element) bool { return next.elements[e.id()] != e })
	next.ordered = slices.Concat(kept, added)
	for _, k := range x.keys {
		m := s.index.mappings[k]
		if m.Element != x.element(k) || m.Serial.IsZero() {
			m = fsshttpb.Mapping{Element: x.element(k), Serial: next.nextSerial()}
		}
		next.index.set(k, m)
	}
	return next, added, next.finish(newID())
}

// finish adds the storage index element, and sums up the cost.
func (s *state) finish(indexID fsshttpb.ExtendedGUID) failure {
	x := s.index.dataElement()
	x.ID, x.Serial = indexID, s.nextSerial()
	encoded, err := fsshttpb.Marshal(&x)
	if err != nil {
		return cellError(fsshttpb.CellStorageFailure, "the storage index: %v", err)
	}
	x.StorageIndex = nil
	s.ordered = append(s.ordered, &element{encoded: encoded, outline: x, cost: elementCost + int64(cap(encoded))})
	s.cost = partitionCost + s.index.cost()
	for _, e := range s.ordered {
		s.cost += e.cost
	}
	return nil
}

// knowledge has every serial number so far, apart from those of the withheld
// elements, which are in order. The numbers of elements that are gone never come
// back, and including them keeps the ranges few.
func (s *state) knowledge(withheld []*element) *fsshttpb.Knowledge {
	var spans []span
	var from fsshttpb.Compact
	for _, e := range withheld {
		value := fsshttpb.Compact(e.outline.Serial.Value)
		spans, from = append(spans, span{from, value - 1}), value+1
	}
	last := fsshttpb.Compact(s.last.Value)
	known := serialSet{s.last.GUID: coalesce(append(spans, span{from, last}))}
	k := &fsshttpb.Knowledge{Specialized: []fsshttpb.SpecializedKnowledge{known.knowledge()}}
	if len(withheld) == 0 { // a waterline claims all that lies below it
		entry := fsshttpb.WaterlineEntry{CellStorage: fsshttpb.ExtendedGUID{GUID: s.last.GUID, Value: 1}, Waterline: last}
		k.Specialized = append(k.Specialized, fsshttpb.SpecializedKnowledge{
			Type: fsshttpb.KnowledgeWaterline, Waterline: &fsshttpb.WaterlineKnowledge{Entries: []fsshttpb.WaterlineEntry{entry}},
		})
	}
	return k
}
