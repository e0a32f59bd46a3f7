package cellstorage

import (
	"errors"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

// A graph is the data model of section 3.1.1: an index, and the elements that it
// leads to. Elements name each other by id, and cells and revisions by key.
type graph struct {
	index    index
	elements elementSet
}

// A subgraph is what a walk has reached.
type subgraph struct {
	keys     map[key]bool
	elements elementSet
	order    []*element
	missing  failure // names the first element that is referred to and not there
}

func everyKey(key) bool { return true }

func noKey(key) bool { return false }

// walk starts at some keys, and goes on through those that follow accepts.
func (g *graph) walk(start []key, follow func(key) bool) *subgraph {
	found := &subgraph{keys: map[key]bool{}, elements: elementSet{}}
	addElement := func(id fsshttpb.ExtendedGUID, want fsshttpb.ElementType) {
		e := g.elements[id]
		switch {
		case e == nil || e.outline.Type != want:
			if found.missing == nil {
				found.missing = cellError(fsshttpb.CellReferencedDataElementNotFound, "there is no %s %s", want, id)
			}
		case found.elements[id] == nil:
			found.elements[id], found.order = e, append(found.order, e)
		}
	}
	addKey := func(k key) {
		found.keys[k] = true
		if id := g.index.element(k); !id.IsZero() {
			addElement(id, k.target)
		}
	}
	for _, k := range start {
		addKey(k)
	}
	// order grows during the loop, by each element once.
	for i := 0; i < len(found.order); i++ {
		found.order[i].references(addElement, func(k key) {
			if follow(k) && k != revisionKey(fsshttpb.ExtendedGUID{}) {
				addKey(k)
			}
		})
	}
	return found
}

// references passes on each element and each key that e names.
func (e *element) references(toElement func(fsshttpb.ExtendedGUID, fsshttpb.ElementType), toKey func(key)) {
	switch o := &e.outline; o.Type {
	case fsshttpb.ElementStorageManifest:
		for _, root := range o.StorageManifest.Roots {
			toKey(cellKey(root.Cell))
		}
	case fsshttpb.ElementCellManifest:
		toKey(revisionKey(o.CellManifest.CurrentRevision))
	case fsshttpb.ElementRevisionManifest:
		toKey(revisionKey(o.RevisionManifest.BaseRevision))
		for _, id := range o.RevisionManifest.ObjectGroups {
			toElement(id, fsshttpb.ElementObjectGroup)
		}
	case fsshttpb.ElementObjectGroup:
		for _, data := range o.ObjectGroup.Data {
			if data.Kind == fsshttpb.InBLOB {
				toElement(data.BLOB, fsshttpb.ElementBLOB)
			}
			for _, cell := range data.CellReferences {
				toKey(cellKey(cell))
			}
		}
	}
}

// cellKeys returns the keys of all cells.
func (g *graph) cellKeys() []key {
	return g.index.only(func(k key) bool { return k.target == fsshttpb.ElementCellManifest }).keys
}

// resolve runs Resolve on the index and on a form of each element.
func (g *graph) resolve(form func(*element) (fsshttpb.DataElement, failure)) (*fsshttpb.Storage, error) {
	p := fsshttpb.Package{DataElements: []fsshttpb.DataElement{g.index.dataElement()}}
	for _, e := range g.walk(g.index.keys, noKey).order {
		formed, fail := form(e)
		if fail != nil {
			return nil, fail
		}
		p.DataElements = append(p.DataElements, formed)
	}
	return p.Resolve(p.DataElements[0].ID)
}

// check fails unless a client could resolve the graph, which lacks no element.
func (g *graph) check() failure {
	_, err := g.resolve(func(e *element) (fsshttpb.DataElement, failure) { return e.outline, nil })
	switch {
	case err == nil:
		return nil
	case errors.Is(err, fsshttpb.ErrCycle):
		return cellError(fsshttpb.CellDataElementCycle, "%v", err)
	case errors.Is(err, fsshttpb.ErrDangling):
		return cellError(g.danglingCode(), "%v", err)
	}
	return cellError(fsshttpb.CellInvalidObject, "%v", err)
}

// danglingCode tells apart the kinds of reference that Resolve does not.
func (g *graph) danglingCode() fsshttpb.CellErrorCode {
	if manifest := g.elements[g.index.element(manifestKey)]; manifest != nil {
		for _, root := range manifest.outline.StorageManifest.Roots {
			if !g.index.has(cellKey(root.Cell)) {
				return fsshttpb.CellReferencedDataElementNotFound
			}
		}
	}
	for k := range g.walk(g.cellKeys(), key.isRevision).keys {
		manifest := g.elements[g.index.element(k)]
		if k.isRevision() && (manifest == nil || manifest.outline.RevisionManifest.Revision != k.revision) {
			return fsshttpb.CellRevisionIDNotFound
		}
	}
	return fsshttpb.CellObjectReferenceNotFoundInRevision
}
