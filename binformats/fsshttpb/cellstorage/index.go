package cellstorage

import (
	"maps"
	"slices"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

// A key is what a storage index maps: the file, a cell or a revision.
type key struct {
	target   fsshttpb.ElementType // the type of manifest that the key maps to
	cell     fsshttpb.CellID
	revision fsshttpb.ExtendedGUID
}

var manifestKey = key{target: fsshttpb.ElementStorageManifest}

func cellKey(id fsshttpb.CellID) key { return key{target: fsshttpb.ElementCellManifest, cell: id} }

func revisionKey(id fsshttpb.ExtendedGUID) key {
	return key{target: fsshttpb.ElementRevisionManifest, revision: id}
}

func (k key) isRevision() bool { return k.target == fsshttpb.ElementRevisionManifest }

func (k key) String() string {
	switch {
	case k == manifestKey:
		return "the storage manifest"
	case k.isRevision():
		return "revision " + k.revision.String()
	}
	return "cell " + k.cell.String()
}

// An index is the mappings of a storage index. The zero value is empty.
type index struct {
	keys     []key // in the order in which they were first mapped
	mappings map[key]fsshttpb.Mapping
}

func readIndex(from *fsshttpb.StorageIndex) (x index, fail failure) {
	add := func(k key, m fsshttpb.Mapping) {
		if x.has(k) && x.element(k) != m.Element {
			fail = cellError(fsshttpb.CellInvalidObject, "a storage index maps %s to both %s and %s", k, x.element(k), m.Element)
		}
		x.set(k, fsshttpb.Mapping{Element: m.Element, Serial: m.Serial})
	}
	if from.Manifest != nil {
		add(manifestKey, *from.Manifest)
	}
	for _, m := range from.Cells {
		add(cellKey(m.Cell), m.Mapping)
	}
	for _, m := range from.Revisions {
		add(revisionKey(m.Revision), m.Mapping)
	}
	return x, fail
}

func (x *index) has(k key) bool {
	_, ok := x.mappings[k]
	return ok
}

// element returns what k maps to. That is null for a key that is not there.
func (x *index) element(k key) fsshttpb.ExtendedGUID { return x.mappings[k].Element }

func (x *index) set(k key, m fsshttpb.Mapping) {
	if x.mappings == nil {
		x.mappings = map[key]fsshttpb.Mapping{}
	}
	if !x.has(k) {
		x.keys = append(x.keys, k)
	}
	x.mappings[k] = m
}

func (x *index) update(changes index) {
	for _, k := range changes.keys {
		x.set(k, changes.mappings[k])
	}
}

func (x *index) clone() index { return index{slices.Clone(x.keys), maps.Clone(x.mappings)} }

// only returns the mappings of the keys that keep accepts.
func (x *index) only(keep func(key) bool) (kept index) {
	for _, k := range x.keys {
		if keep(k) {
			kept.set(k, x.mappings[k])
		}
	}
	return kept
}

func (x *index) cost() int64 { return mappingCost * int64(len(x.keys)) }

// dataElement returns the mappings as a storage index with a new id.
func (x *index) dataElement() fsshttpb.DataElement {
	body := &fsshttpb.StorageIndex{}
	for _, k := range x.keys {
		m := x.mappings[k]
		switch {
		case k == manifestKey:
			body.Manifest = &m
		case k.isRevision():
			body.Revisions = append(body.Revisions, fsshttpb.RevisionMapping{Revision: k.revision, Mapping: m})
		default:
			body.Cells = append(body.Cells, fsshttpb.CellMapping{Cell: k.cell, Mapping: m})
		}
	}
	return fsshttpb.DataElement{ID: newID(), Type: fsshttpb.ElementStorageIndex, StorageIndex: body}
}
