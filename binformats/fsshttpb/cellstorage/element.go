package cellstorage

import (
	"crypto/sha256"
	"slices"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

// What is kept beside an element's bytes, rounded up. A null reference has one byte
// in a message and twenty in memory, so a bound on bytes alone would not hold.
const (
	elementCost   = 640
	objectCost    = 320
	mappingCost   = 512
	referenceCost = 24
)

// An element is a data element that has been checked and copied. It never changes,
// so states and goroutines share it freely.
type element struct {
	encoded []byte
	// outline has the id, serial number, type and references, but no object data. It
	// is enough to follow references and for Resolve to check them.
	outline fsshttpb.DataElement
	index   index             // of a storage index, in place of the outline's
	digest  [sha256.Size]byte // of the encoding with a null serial number
	cost    int64             // in bytes of memory
}

// newElement copies e without its serial number.
func newElement(e fsshttpb.DataElement) (*element, failure) {
	if e.ID.IsZero() {
		return nil, cellError(fsshttpb.CellDataElementMissingID, "a data element of type %s has the null id", e.Type)
	}
	e.Serial = fsshttpb.SerialNumber{}
	// The checks are made on what the bytes decode to, because that is what is served.
	var decoded fsshttpb.DataElement
	encoded, err := fsshttpb.Marshal(&e)
	if err == nil {
		err = fsshttpb.Unmarshal(encoded, &decoded)
	}
	if err == nil {
		err = decoded.Validate()
	}
	if err != nil {
		return nil, cellError(fsshttpb.CellInvalidObject, "data element %s: %v", e.ID, err)
	}
	made := &element{encoded: encoded, digest: sha256.Sum256(encoded), cost: elementCost + int64(cap(encoded))}
	if fail := made.setOutline(&decoded); fail != nil {
		return nil, fail
	}
	return made, nil
}

// setOutline leaves out every Wire, which could hold any number of unknown objects.
func (e *element) setOutline(from *fsshttpb.DataElement) (fail failure) {
	e.outline = fsshttpb.DataElement{ID: from.ID, Type: from.Type, CellManifest: from.CellManifest}
	switch from.Type {
	case fsshttpb.ElementStorageIndex:
		e.index, fail = readIndex(from.StorageIndex)
		e.cost += e.index.cost()
	case fsshttpb.ElementStorageManifest:
		m := from.StorageManifest
		for i := range m.Roots {
			m.Roots[i].Wire = nil
		}
		e.outline.StorageManifest = m
		e.cost += 3 * referenceCost * int64(cap(m.Roots))
	case fsshttpb.ElementRevisionManifest:
		m := from.RevisionManifest
		for i := range m.Roots {
			m.Roots[i].Wire = nil
		}
		e.outline.RevisionManifest = m
		e.cost += referenceCost * int64(2*cap(m.Roots)+cap(m.ObjectGroups))
	case fsshttpb.ElementObjectGroup:
		fail = e.setGroupOutline(from.ObjectGroup)
	case fsshttpb.ElementBLOB:
		e.outline.BLOB = &fsshttpb.BLOB{}
	}
	return fail
}

func (e *element) setGroupOutline(from *fsshttpb.ObjectGroup) failure {
	type objectPartition struct {
		object    fsshttpb.ExtendedGUID
		partition fsshttpb.Compact
	}
	seen := map[objectPartition]bool{}
	g := &fsshttpb.ObjectGroup{Declarations: slices.Clone(from.Declarations), Data: slices.Clone(from.Data)}
	for i := range g.Data {
		d, data := &g.Declarations[i], &g.Data[i]
		if seen[objectPartition{d.Object, d.Partition}] {
			return cellError(fsshttpb.CellObjectGroupDuplicateObjects, "object group %s has partition %d of object %s twice", e.id(), d.Partition, d.Object)
		}
		seen[objectPartition{d.Object, d.Partition}] = true
		d.Wire, data.Wire, data.Data = nil, nil, nil
		e.cost += objectCost + referenceCost*int64(len(data.ObjectReferences)+2*len(data.CellReferences))
	}
	e.outline.ObjectGroup = g
	return nil
}

func (e *element) id() fsshttpb.ExtendedGUID { return e.outline.ID }

// decode returns a copy of the whole data element.
func (e *element) decode() (decoded fsshttpb.DataElement, fail failure) {
	if err := fsshttpb.Unmarshal(e.encoded, &decoded); err != nil {
		return decoded, cellError(fsshttpb.CellStorageFailure, "data element %s: %v", e.id(), err)
	}
	return decoded, nil
}

// numbered returns a copy of e that has a serial number.
func (e *element) numbered(serial fsshttpb.SerialNumber) (*element, failure) {
	decoded, fail := e.decode()
	if fail != nil {
		return nil, fail
	}
	decoded.Serial = serial
	encoded, err := fsshttpb.Marshal(&decoded)
	if err != nil {
		return nil, cellError(fsshttpb.CellStorageFailure, "data element %s: %v", e.id(), err)
	}
	copied := *e
	copied.outline.Serial, copied.encoded = serial, slices.Clone(encoded) // without spare capacity
	copied.cost += int64(cap(copied.encoded) - cap(e.encoded))
	return &copied, nil
}

// lacksData reports whether e is an object group whose data was left out.
func (e *element) lacksData() bool {
	g := e.outline.ObjectGroup
	return g != nil && slices.ContainsFunc(g.Data, func(d fsshttpb.ObjectData) bool { return d.Kind == fsshttpb.Excluded })
}

// An elementSet holds elements by id.
type elementSet map[fsshttpb.ExtendedGUID]*element

// checkID fails if the set has a different element under the id of e.
func (s elementSet) checkID(e *element) failure {
	if other := s[e.id()]; other != nil && other.digest != e.digest {
		return cellError(fsshttpb.CellExtendedGUIDCollision, "two different data elements have the id %s", e.id())
	}
	return nil
}

// storageIndex returns the mappings of the storage index element with that id.
func (s elementSet) storageIndex(id fsshttpb.ExtendedGUID) (index, failure) {
	e := s[id]
	if e == nil || e.outline.Type != fsshttpb.ElementStorageIndex {
		return index{}, cellError(fsshttpb.CellReferencedDataElementNotFound, "the package has no storage index %s", id)
	}
	return e.index, nil
}

func newID() fsshttpb.ExtendedGUID { return fsshttpb.ExtendedGUID{GUID: uuid.New(), Value: 1} }
