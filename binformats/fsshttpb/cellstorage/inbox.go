package cellstorage

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

// fragmentCost is what a fragment takes in memory beside its data, rounded up.
const fragmentCost = 384

// An inbox holds what has arrived and is not yet part of a file: whole elements,
// and the fragments of others. The zero value is empty.
type inbox struct {
	elements  elementSet
	fragments map[fsshttpb.ExtendedGUID][]*fsshttpb.Fragment
}

// unpack checks and copies the data elements of a message.
func unpack(elements []fsshttpb.DataElement) (inbox, failure) {
	in := inbox{elementSet{}, map[fsshttpb.ExtendedGUID][]*fsshttpb.Fragment{}}
	for _, from := range elements {
		if f := from.Fragment; f != nil {
			if err := from.Validate(); err != nil {
				return inbox{}, cellError(fsshttpb.CellFragmentInvalid, "a fragment of data element %s: %v", f.Element, err)
			}
			copied := &fsshttpb.Fragment{Element: f.Element, ElementSize: f.ElementSize, Start: f.Start, Data: slices.Clone(f.Data)}
			in.fragments[f.Element] = append(in.fragments[f.Element], copied)
			continue
		}
		e, fail := newElement(from)
		if fail == nil {
			fail = in.elements.checkID(e)
		}
		if fail != nil {
			return inbox{}, fail
		}
		in.elements[e.id()] = e
	}
	return in, nil
}

// receive returns the elements that a message brings or completes, and the
// fragments that then still wait. It changes neither inbox.
func (in inbox) receive(message inbox) (inbox, failure) {
	next := inbox{elementSet{}, map[fsshttpb.ExtendedGUID][]*fsshttpb.Fragment{}}
	maps.Copy(next.elements, message.elements)
	maps.Copy(next.fragments, in.fragments)
	for id := range message.elements {
		delete(next.fragments, id)
	}
	for id, arrived := range message.fragments {
		if in.elements[id] != nil || message.elements[id] != nil {
			continue // sent again after it was complete
		}
		fragments := slices.Concat(in.fragments[id], arrived)
		e, fail := reassemble(fragments)
		switch {
		case fail != nil:
			return inbox{}, fail
		case e == nil:
			next.fragments[id] = fragments
		default:
			next.elements[id] = e
			delete(next.fragments, id)
		}
	}
	return next, nil
}

// reassemble returns nil, and no failure, while bytes are missing.
func reassemble(fragments []*fsshttpb.Fragment) (*element, failure) {
	id, size := fragments[0].Element, fragments[0].ElementSize
	var wrapped []fsshttpb.DataElement
	for _, f := range fragments {
		if f.ElementSize != size {
			return nil, cellError(fsshttpb.CellFragmentSizeMismatch, "fragments give data element %s the sizes %d and %d", id, size, f.ElementSize)
		}
		wrapped = append(wrapped, fsshttpb.DataElement{Fragment: f})
	}
	if !slices.Equal(coverage(fragments), appendChunk(nil, 0, size)) {
		return nil, nil
	}
	whole, err := fsshttpb.Reassemble(wrapped)
	if err != nil {
		return nil, cellError(fsshttpb.CellFragmentInvalid, "%v", err)
	}
	if whole[0].ID != id {
		return nil, cellError(fsshttpb.CellFragmentInvalid, "the fragments of data element %s form %s", id, whole[0].ID)
	}
	return newElement(whole[0])
}

func coverage(fragments []*fsshttpb.Fragment) (spans []span) {
	for _, f := range fragments {
		spans = appendChunk(spans, f.Start, fsshttpb.Compact(len(f.Data)))
	}
	return coalesce(spans)
}

// fragmentEntries says which bytes of the incomplete elements have arrived.
func (in inbox) fragmentEntries() (entries []fsshttpb.FragmentEntry) {
	byID := func(a, b fsshttpb.ExtendedGUID) int {
		return cmp.Or(bytes.Compare(a.GUID[:], b.GUID[:]), cmp.Compare(a.Value, b.Value))
	}
	for _, id := range slices.SortedFunc(maps.Keys(in.fragments), byID) {
		for _, s := range coverage(in.fragments[id]) {
			chunk := fsshttpb.Chunk{Start: s.first, Length: s.last - s.first + 1}
			entries = append(entries, fsshttpb.FragmentEntry{Element: id, ElementSize: in.fragments[id][0].ElementSize, Chunk: chunk})
		}
	}
	return entries
}

func (in inbox) cost() (total int64) {
	for _, e := range in.elements {
		total += e.cost
	}
	for _, fragments := range in.fragments {
		for _, f := range fragments {
			total += fragmentCost + int64(cap(f.Data))
		}
	}
	return total
}

// union returns a new set. Where two sets have an id, the later one wins.
func union(sets ...elementSet) elementSet {
	all := elementSet{}
	for _, s := range sets {
		maps.Copy(all, s)
	}
	return all
}
