package cellstorage

import (
	"encoding/binary"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
	"github.com/symindex/symindex/binformats/internal/field"
)

const maxFilters = 256

// A matcher selects elements.
type matcher func(*element) bool

func everyElement(*element) bool { return true }

func (g *subgraph) contains(e *element) bool { return g.elements[e.id()] == e }

// scope selects what a query's arguments ask for. The storage index is always in it.
func (s *state) scope(arguments *fsshttpb.QueryArguments) matcher {
	if arguments == nil {
		return everyElement
	}
	inCell := everyElement
	if arguments.Cell != (fsshttpb.CellID{}) {
		inCell = s.walk([]key{cellKey(arguments.Cell)}, key.isRevision).contains
	}
	return func(e *element) bool {
		switch e.outline.Type {
		case fsshttpb.ElementStorageIndex:
			return true
		case fsshttpb.ElementStorageManifest:
			return arguments.IncludeStorageManifest
		}
		return arguments.IncludeCellChanges && inCell(e)
	}
}

// excluded applies filters in order: the last one that matches an element decides.
func (s *state) excluded(filters []fsshttpb.Filter) (map[*element]bool, failure) {
	if len(filters) > maxFilters {
		return nil, cellError(fsshttpb.CellRequestArgumentInvalid, "%d filters are more than the limit of %d", len(filters), maxFilters)
	}
	excluded := map[*element]bool{}
	for i, f := range filters {
		if f.Operation > fsshttpb.OperationInclude || f.Hierarchy != nil && f.Hierarchy.Depth > fsshttpb.DepthDeep {
			return nil, cellError(fsshttpb.CellRequestArgumentInvalid, "filter %d has an undefined operation or depth", i)
		}
		matches, unsupported := s.matcher(&f)
		if unsupported != nil {
			if f.Flags != nil && f.Flags.FailIfUnsupported {
				return nil, unsupported
			}
			continue
		}
		for _, e := range s.ordered {
			if matches(e) {
				excluded[e] = f.Operation == fsshttpb.OperationExclude
			}
		}
	}
	return excluded, nil
}

func (s *state) matcher(f *fsshttpb.Filter) (matches matcher, unsupported failure) {
	switch f.Type {
	case fsshttpb.FilterAll:
		return everyElement, nil
	case fsshttpb.FilterElementType:
		return func(e *element) bool { return e.outline.Type == *f.ElementType }, nil
	case fsshttpb.FilterStorageIndexReferenced:
		return s.mappedBy(s.index.keys), nil
	case fsshttpb.FilterCellID:
		return s.walk([]key{cellKey(*f.CellID)}, everyKey).contains, nil
	case fsshttpb.FilterElementIDs:
		return withIDs(f.ElementIDs.IDs), nil
	case fsshttpb.FilterHierarchy:
		return s.hierarchy(f.Hierarchy)
	case fsshttpb.FilterCustom:
		return nil, cellError(fsshttpb.CellUnsupportedQueryChangesFilter, "this server has no filter for schema %s", f.Custom.Schema)
	}
	return nil, cellError(fsshttpb.CellUnknownQueryChangesFilter, "there is no filter type %s", f.Type)
}

func withIDs(ids []fsshttpb.ExtendedGUID) matcher {
	listed := map[fsshttpb.ExtendedGUID]bool{}
	for _, id := range ids {
		listed[id] = true
	}
	return func(e *element) bool { return listed[e.id()] }
}

// mappedBy selects the manifests that keys map to.
func (s *state) mappedBy(keys []key) matcher {
	var ids []fsshttpb.ExtendedGUID
	for _, k := range keys {
		ids = append(ids, s.index.element(k))
	}
	return withIDs(ids)
}

// hierarchy selects by depth. The values of the keys are in the storage index, so
// that is matched at every depth.
func (s *state) hierarchy(f *fsshttpb.HierarchyFilter) (matcher, failure) {
	keys, fail := hierarchyKeys(f)
	if fail != nil {
		return nil, fail
	}
	below := withIDs(nil)
	switch f.Depth {
	case fsshttpb.DepthFirstElements:
		below = s.mappedBy(keys)
	case fsshttpb.DepthSingleLevel:
		below = s.walk(keys, noKey).contains
	case fsshttpb.DepthDeep:
		below = s.walk(keys, everyKey).contains
	}
	mapped := false
	for _, k := range keys {
		mapped = mapped || s.index.has(k)
	}
	return func(e *element) bool { return mapped && e == s.indexElement() || below(e) }, nil
}

// hierarchyKeys reads either form of the filter. The 2012 text does not say how its
// extended GUIDs form keys, so each is taken as a revision, and two also as a cell.
func hierarchyKeys(f *fsshttpb.HierarchyFilter) (keys []key, fail failure) {
	const idSize = 20
	ids := f.Keys
	if len(ids) == 0 {
		if len(f.Key) != idSize && len(f.Key) != 2*idSize {
			return nil, cellError(fsshttpb.CellUnsupportedQueryChangesFilter, "a hierarchy key of %d bytes is neither a cell nor a revision", len(f.Key))
		}
		for b := f.Key; len(b) > 0; b = b[idSize:] {
			ids = append(ids, fsshttpb.ExtendedGUID{GUID: field.SwapGUID(uuid.UUID(b)), Value: binary.LittleEndian.Uint32(b[16:])})
		}
	}
	if len(ids) == 2 {
		keys = append(keys, cellKey(fsshttpb.CellID{First: ids[0], Second: ids[1]}))
	}
	if len(f.Key) != 2*idSize {
		for _, id := range ids {
			keys = append(keys, revisionKey(id))
		}
	}
	return keys, nil
}
