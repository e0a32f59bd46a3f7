package cellstorage

import (
	"fmt"
	"slices"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

// Put returns a request that applies a storage index, which is among the elements.
// They need not include those that the server has. The put fails with a coherency
// failure if the server maps one of the index's keys otherwise than the client does.
func (c *Client) Put(storageIndex fsshttpb.ExtendedGUID, elements []fsshttpb.DataElement) (*fsshttpb.Request, error) {
	message, fail := unpack(elements)
	if fail == nil {
		message, fail = inbox{}.receive(message)
	}
	if fail != nil {
		return nil, fail
	}
	changes, fail := message.elements.storageIndex(storageIndex)
	if fail != nil {
		return nil, fail
	}
	current := c.file.index.only(changes.has)
	expected := current.dataElement()
	request := c.request(fsshttpb.SubRequest{Type: fsshttpb.RequestPutChanges, PutChanges: &fsshttpb.PutChanges{
		StorageIndex:                      storageIndex,
		ExpectedStorageIndex:              expected.ID,
		ImplyNullExpectedIfNoMapping:      true,
		FavorCoherencyFailureOverNotFound: true,
	}})
	// Encoding and decoding is the deep copy.
	encoded, err := fsshttpb.Marshal(&fsshttpb.Package{DataElements: append(slices.Clip(elements), expected)})
	if err == nil {
		err = fsshttpb.Unmarshal(encoded, request.Package)
	}
	if err != nil {
		return nil, err
	}
	return request, nil
}

// PutRevision returns a [Client.Put] of a new revision on top of a cell's current
// one, or of the first revision of a new cell. The roots and the objects replace
// those of the same id and partition, and all others stay.
func (c *Client) PutRevision(cell fsshttpb.CellID, roots []fsshttpb.RevisionRoot, objects []fsshttpb.Object) (*fsshttpb.Request, error) {
	revision := &fsshttpb.RevisionManifest{Revision: newID(), Roots: roots}
	if id := c.file.index.element(cellKey(cell)); !id.IsZero() {
		manifest := c.file.elements[id]
		if manifest == nil || manifest.outline.CellManifest == nil {
			return nil, fmt.Errorf("the client lacks the manifest of cell %s; query it first", cell)
		}
		revision.BaseRevision = manifest.outline.CellManifest.CurrentRevision
	}
	var elements []fsshttpb.DataElement
	add := func(e fsshttpb.DataElement) fsshttpb.ExtendedGUID {
		e.ID = newID()
		elements = append(elements, e)
		return e.ID
	}
	group := &fsshttpb.ObjectGroup{}
	for _, o := range objects {
		data := fsshttpb.ObjectData{Kind: o.Kind, ObjectReferences: o.ObjectReferences, CellReferences: o.CellReferences, Data: o.Data}
		if o.Kind == fsshttpb.InBLOB {
			data.Data, data.BLOB = nil, add(fsshttpb.DataElement{Type: fsshttpb.ElementBLOB, BLOB: &fsshttpb.BLOB{Data: o.Data}})
		}
		group.Data = append(group.Data, data)
		group.Declarations = append(group.Declarations, fsshttpb.Declaration{Kind: o.Kind, Object: o.ID, BLOB: data.BLOB, Partition: o.Partition})
	}
	revision.ObjectGroups = []fsshttpb.ExtendedGUID{add(fsshttpb.DataElement{Type: fsshttpb.ElementObjectGroup, ObjectGroup: group})}
	var changes index
	changes.set(revisionKey(revision.Revision), fsshttpb.Mapping{
		Element: add(fsshttpb.DataElement{Type: fsshttpb.ElementRevisionManifest, RevisionManifest: revision}),
	})
	changes.set(cellKey(cell), fsshttpb.Mapping{
		Element: add(fsshttpb.DataElement{Type: fsshttpb.ElementCellManifest, CellManifest: &fsshttpb.CellManifest{CurrentRevision: revision.Revision}}),
	})
	storageIndex := add(changes.dataElement())
	return c.Put(storageIndex, elements)
}
