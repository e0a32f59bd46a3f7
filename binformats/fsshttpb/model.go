package fsshttpb

import (
	"errors"

	"github.com/google/uuid"
)

// Errors that [Package.Resolve] wraps, with the ids concerned.
var (
	ErrDangling = errors.New("dangling reference")
	ErrCycle    = errors.New("revision cycle")
)

// A Storage is the state of a file: the data model of section 3.1.1, with its
// references resolved. It shares bytes and lists with its package.
type Storage struct {
	Index  ExtendedGUID           // the storage index element
	Schema uuid.UUID              // zero if the index maps no storage manifest
	Roots  map[ExtendedGUID]*Cell // by role
	Cells  []*Cell                // in the order of the index

	cells map[CellID]*Cell
}

// Cell returns the cell with that id, or nil.
func (s *Storage) Cell(id CellID) *Cell { return s.cells[id] }

// A Cell is a major division of a file, as of its current revision.
type Cell struct {
	ID      CellID
	Current *Revision // nil if the cell or its revision is mapped to null
	// Roots holds the root objects by role. A later revision overrides its base.
	Roots map[ExtendedGUID]ExtendedGUID
	// Objects holds the partitions of each object, each from the latest revision
	// that has it. All that can be reached from Roots is present.
	Objects map[ExtendedGUID][]*Object
}

// A Revision is one change to a cell.
type Revision struct {
	ID      ExtendedGUID
	Base    *Revision // nil at the start of the chain
	Roots   []RevisionRoot
	Objects []*Object // those of its own object groups
}

// An Object is one partition of an object.
type Object struct {
	ID               ExtendedGUID
	Partition        Compact
	Kind             DataKind
	Data             Bytes // from the group or the BLOB; nil if excluded
	ObjectReferences []ExtendedGUID
	CellReferences   []CellID
}
