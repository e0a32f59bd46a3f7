package cellstorage

import (
	"slices"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

const (
	// maxResponseBytes is the size of a package from which the answers are partial.
	maxResponseBytes = 64 << 20
	// minFragment keeps a client with a tiny limit from getting mostly headers.
	minFragment = 4096
	// fragmentHeaders is the most that a fragment's element adds to its data.
	fragmentHeaders = 128
	// allowFragments2 is the bit of QueryChanges.Reserved by which later revisions
	// also allow fragments.
	allowFragments2 = 1 << 4
)

// An outbox is the package of a response.
type outbox struct {
	elements []fsshttpb.DataElement
	sent     map[fsshttpb.SerialNumber]bool // so that two queries share one copy
	size     int
}

func (o *outbox) add(e *element) failure {
	if o.sent[e.outline.Serial] {
		return nil
	}
	decoded, fail := e.decode()
	if fail != nil {
		return fail
	}
	if o.sent == nil {
		o.sent = map[fsshttpb.SerialNumber]bool{}
	}
	o.sent[e.outline.Serial] = true
	o.elements, o.size = append(o.elements, decoded), o.size+len(e.encoded)
	return nil
}

// A page is one query's share of an outbox.
type page struct {
	out            *outbox
	limit, size    int
	allowFragments bool
	clientHas      []fsshttpb.FragmentEntry // from the request
	unfinished     []fsshttpb.FragmentEntry // for the response
}

// add sends e, or as much of it as fits, and reports whether the client then has all
// of it. The first element is sent even if it is too large, so that paging ends.
func (p *page) add(e *element) (complete bool, fail failure) {
	room := min(p.limit-p.size, maxResponseBytes-p.out.size)
	first := p.size == 0 && room > 0
	if p.allowFragments && len(e.encoded) > max(p.limit, minFragment) {
		return (first || room >= minFragment) && p.addFragment(e, max(room, minFragment)), nil
	}
	if len(e.encoded) > room && !first {
		return false, nil
	}
	p.size += len(e.encoded)
	return true, p.out.add(e)
}

// addFragment goes on from the first byte of e that the client lacks.
func (p *page) addFragment(e *element, room int) (complete bool) {
	size := fsshttpb.Compact(len(e.encoded))
	var spans []span
	for _, entry := range p.clientHas {
		if entry.Element == e.id() && entry.ElementSize == size {
			spans = appendChunk(spans, entry.Chunk.Start, entry.Chunk.Length)
		}
	}
	var start fsshttpb.Compact
	if spans = coalesce(spans); len(spans) > 0 && spans[0].first == 0 {
		start = min(spans[0].last, size-1) + 1
	}
	end := min(start+fsshttpb.Compact(room-fragmentHeaders), size)
	fragment := &fsshttpb.Fragment{Element: e.id(), ElementSize: size, Start: start, Data: slices.Clone(e.encoded[start:end])}
	p.out.elements = append(p.out.elements, fsshttpb.DataElement{ID: newID(), Serial: e.outline.Serial, Type: fsshttpb.ElementFragment, Fragment: fragment})
	p.size += len(fragment.Data) + fragmentHeaders
	p.out.size += len(fragment.Data) + fragmentHeaders
	if end < size {
		p.unfinished = []fsshttpb.FragmentEntry{{Element: e.id(), ElementSize: size, Chunk: fsshttpb.Chunk{Length: end}}}
	}
	return end == size
}

func (s *Server) query(partition uuid.UUID, q *fsshttpb.QueryChanges, out *outbox) (*fsshttpb.QueryChangesResult, failure) {
	s.mu.Lock()
	current, fail := s.current(partition)
	s.mu.Unlock()
	if fail != nil {
		return nil, fail
	}
	return current.query(q, out)
}

// query answers section 3.1.4.2. The knowledge in the result is what the client has
// after it, so a client pages by asking again with that knowledge.
func (s *state) query(q *fsshttpb.QueryChanges, out *outbox) (*fsshttpb.QueryChangesResult, failure) {
	excluded, fail := s.excluded(q.Filters)
	if fail != nil {
		return nil, fail
	}
	inScope := s.scope(q.Arguments)
	cells, fragments, _ := splitKnowledge(q.Knowledge)
	known := serialSet{}
	known.add(cells...)
	p := &page{out: out, limit: maxResponseBytes, allowFragments: q.AllowFragments || q.Reserved&allowFragments2 != 0, clientHas: fragments}
	if q.MaxDataElements != nil && *q.MaxDataElements > 0 {
		p.limit = int(min(*q.MaxDataElements, maxResponseBytes))
	}

	result := &fsshttpb.QueryChangesResult{StorageIndex: s.indexElement().id()}
	var withheld []*element
	for _, e := range s.ordered {
		inKnowledge := false
		switch {
		case known.has(e.outline.Serial):
			inKnowledge = true
		case !inScope(e):
		case excluded[e]:
			inKnowledge = q.IncludeFilteredOutInKnowledge
		case !result.Partial:
			if inKnowledge, fail = p.add(e); fail != nil {
				return nil, fail
			}
			result.Partial = !inKnowledge
		}
		if !inKnowledge {
			withheld = append(withheld, e)
		}
	}
	result.Knowledge = s.knowledge(withheld)
	addFragments(result.Knowledge, p.unfinished)
	return result, nil
}
