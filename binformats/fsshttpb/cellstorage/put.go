package cellstorage

import (
	"maps"
	"slices"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

// diagnosticInput is the stream object by which a put asks for diagnostic output.
const diagnosticInput fsshttpb.ObjectType = 0x8A

// put answers section 3.1.4.3.
func (s *Server) put(sub *fsshttpb.SubRequest, x *exchange) (*fsshttpb.PutChangesResult, failure) {
	switch {
	case x.abortPuts:
		return nil, cellError(fsshttpb.CellAbortedAfterFailedPutChanges, "an earlier put of this request has failed")
	case s.options.ReadOnly:
		return nil, readOnly()
	}
	message, fail := x.received()
	if fail != nil {
		return nil, fail
	}
	partition, p := partitionOf(sub), sub.PutChanges

	s.mu.Lock()
	defer s.mu.Unlock()
	current, fail := s.current(partition)
	if fail != nil {
		return nil, fail
	}
	offered, fail := s.receive(partition, current, message)
	if fail != nil {
		return nil, fail
	}
	var done commit
	if isUnfinished(p) {
		done.state, fail = current, s.stage(partition, offered)
	} else {
		done, fail = s.commit(partition, current, p, message, offered)
	}
	if fail != nil {
		return nil, fail
	}
	result := done.result(p.AdditionalFlags, x)
	addFragments(result.Knowledge, s.staged[partition].fragmentEntries())
	if sub.Wire != nil && slices.ContainsFunc(sub.Wire.Unknown, func(o fsshttpb.StreamObject) bool { return o.Type == diagnosticInput }) {
		result.DiagnosticOutput = &fsshttpb.DiagnosticOutput{}
	}
	return result, nil
}

// isUnfinished reports whether p is a part of a put, and not its last.
func isUnfinished(p *fsshttpb.PutChanges) bool { return p.Partial && !p.PartialLast }

// receive returns a message together with what earlier parts have sent.
func (s *Server) receive(partition uuid.UUID, current *state, message inbox) (inbox, failure) {
	staged := s.staged[partition].inbox
	arrived, fail := staged.receive(message)
	if fail != nil {
		// The bad fragment may be an earlier one, which would fail every retry.
		for id := range message.fragments {
			delete(staged.fragments, id)
		}
		s.setStaged(partition, staged)
		return inbox{}, fail
	}
	for _, e := range arrived.elements {
		if fail := current.elements.checkID(e); fail != nil {
			return inbox{}, fail
		}
		if fail := staged.elements.checkID(e); fail != nil && e.outline.Type != fsshttpb.ElementStorageIndex {
			return inbox{}, fail
		}
	}
	return inbox{union(staged.elements, arrived.elements), arrived.fragments}, nil
}

// stage keeps the parts of a put until its last. A request does not say which client
// it is from, so abandoned parts cannot be told from others. When they fill the
// limit, all are dropped, and a put that starts again finds room.
func (s *Server) stage(partition uuid.UUID, offered inbox) failure {
	s.setStaged(partition, offered)
	if s.stagedBytes <= s.options.MaxBytes {
		return nil
	}
	s.staged, s.stagedBytes = map[uuid.UUID]stage{}, 0
	return cellError(fsshttpb.CellStorageFailure, "partial puts exceed the limit of %d bytes and were dropped; start again", s.options.MaxBytes)
}

// A stage is what the partial puts to one partition have sent.
type stage struct {
	inbox
	bytes int64
}

func (s *Server) setStaged(partition uuid.UUID, in inbox) {
	s.stagedBytes -= s.staged[partition].bytes
	delete(s.staged, partition)
	if cost := in.cost(); cost > 0 {
		// A map keeps its size when entries are deleted, so these are copied.
		fresh := inbox{union(in.elements), maps.Collect(maps.All(in.fragments))}
		s.staged[partition] = stage{fresh, partitionCost + cost}
		s.stagedBytes += partitionCost + cost
	}
}

// commit replaces the partition's state, or fails and changes nothing.
func (s *Server) commit(partition uuid.UUID, current *state, p *fsshttpb.PutChanges, message, offered inbox) (commit, failure) {
	for id := range message.fragments {
		if offered.fragments[id] != nil {
			return commit{}, cellError(fsshttpb.CellFragmentsIncomplete, "fragments of data element %s are missing", id)
		}
	}
	others := s.storedBytes
	if s.states[partition] != nil {
		others -= current.cost
	}
	done, fail := current.apply(p, offered.elements, s.options.MaxBytes-others)
	if fail != nil {
		return commit{}, fail
	}
	s.states[partition], s.storedBytes = done.state, others+done.state.cost

	// What this put has not used may belong to another client's.
	waiting := s.staged[partition].elements
	maps.DeleteFunc(waiting, func(id fsshttpb.ExtendedGUID, _ *element) bool {
		return done.state.elements[id] != nil || current.elements[id] != nil || id == p.StorageIndex || id == p.ExpectedStorageIndex
	})
	s.setStaged(partition, inbox{waiting, offered.fragments})
	return done, nil
}
