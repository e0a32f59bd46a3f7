package cellstorage

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

// A span is a run of serial numbers or of bytes. Both ends belong to it.
type span struct{ first, last fsshttpb.Compact }

// coalesce sorts spans in place, and joins those that overlap or touch.
func coalesce(spans []span) []span {
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.first, b.first) })
	joined := spans[:0]
	for _, s := range spans {
		n := len(joined)
		switch {
		case s.last < s.first:
		case n > 0 && (s.first <= joined[n-1].last || s.first-1 == joined[n-1].last):
			joined[n-1].last = max(joined[n-1].last, s.last)
		default:
			joined = append(joined, s)
		}
	}
	return joined
}

// appendChunk adds a range of bytes unless it is empty.
func appendChunk(spans []span, start, length fsshttpb.Compact) []span {
	if length == 0 {
		return spans
	}
	return append(spans, span{start, start + length - 1})
}

// A serialSet holds serial numbers as coalesced spans under each GUID.
type serialSet map[uuid.UUID][]span

// add takes in cell knowledge.
func (s serialSet) add(cells ...*fsshttpb.CellKnowledge) {
	for _, k := range cells {
		for _, r := range k.Ranges {
			s[r.GUID] = append(s[r.GUID], span{r.From, r.To})
		}
		for _, e := range k.Entries {
			s[e.GUID] = append(s[e.GUID], span{fsshttpb.Compact(e.Value), fsshttpb.Compact(e.Value)})
		}
	}
	delete(s, uuid.Nil) // a null serial number names nothing
	for guid, spans := range s {
		s[guid] = coalesce(spans)
	}
}

func (s serialSet) has(serial fsshttpb.SerialNumber) bool {
	spans, value := s[serial.GUID], fsshttpb.Compact(serial.Value)
	i, _ := slices.BinarySearchFunc(spans, value, func(s span, v fsshttpb.Compact) int { return cmp.Compare(s.last, v) })
	return i < len(spans) && spans[i].first <= value
}

func (s serialSet) knowledge() fsshttpb.SpecializedKnowledge {
	k := &fsshttpb.CellKnowledge{}
	for _, guid := range slices.SortedFunc(maps.Keys(s), func(a, b uuid.UUID) int { return bytes.Compare(a[:], b[:]) }) {
		for _, r := range s[guid] {
			k.Ranges = append(k.Ranges, fsshttpb.CellRange{GUID: guid, From: r.first, To: r.last})
		}
	}
	return fsshttpb.SpecializedKnowledge{Type: fsshttpb.KnowledgeCell, Cell: k}
}

// splitKnowledge sorts knowledge, which may be nil, by its kind.
func splitKnowledge(k *fsshttpb.Knowledge) (cells []*fsshttpb.CellKnowledge, fragments []fsshttpb.FragmentEntry, others []fsshttpb.SpecializedKnowledge) {
	if k == nil {
		return nil, nil, nil
	}
	for _, s := range k.Specialized {
		switch {
		case s.Cell != nil:
			cells = append(cells, s.Cell)
		case s.Fragment != nil:
			fragments = append(fragments, s.Fragment.Entries...)
		default:
			others = append(others, s)
		}
	}
	return cells, fragments, others
}

// addFragments adds fragment knowledge to k, unless there are no entries.
func addFragments(k *fsshttpb.Knowledge, entries []fsshttpb.FragmentEntry) {
	if len(entries) > 0 {
		k.Specialized = append(k.Specialized, fsshttpb.SpecializedKnowledge{
			Type: fsshttpb.KnowledgeFragment, Fragment: &fsshttpb.FragmentKnowledge{Entries: entries},
		})
	}
}
