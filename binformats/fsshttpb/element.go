package fsshttpb

import (
	"slices"

	"github.com/google/uuid"
)

// A Package is a data element package (section 2.2.1.12). Messages embed it, so
// that their JSON has the array dataElements at the top.
type Package struct {
	Reserved     uint8         `json:"packageReserved,omitzero"`
	DataElements []DataElement `json:"dataElements"`
	Wire         *Wire         `json:"packageWire,omitzero"`
}

// Elements returns DataElements, or nil if p is nil. So request.Elements() is safe
// on a message without a package, where request.DataElements panics.
func (p *Package) Elements() []DataElement {
	if p == nil {
		return nil
	}
	return p.DataElements
}

func (p *Package) code(c *coder) { c.root(typePackage, p.layout) }

func (p *Package) layout(c *coder) []slot {
	c.use(&p.Wire)
	fixed(c, &p.Reserved, 1)
	return []slot{list("dataElements", typeDataElement, &p.DataElements, (*DataElement).layout)}
}

func packageSlot(p **Package) slot { return optional("package", typePackage, p, (*Package).layout) }

// A DataElement is the unit of synchronization. Of the seven bodies, the one that
// Type names is set. An unknown type has none, and its children are in Wire.
type DataElement struct {
	ID     ExtendedGUID `json:"id"`
	Serial SerialNumber `json:"serial"`
	Type   ElementType  `json:"type"`

	StorageIndex     *StorageIndex     `json:"storageIndex,omitzero"`
	StorageManifest  *StorageManifest  `json:"storageManifest,omitzero"`
	CellManifest     *CellManifest     `json:"cellManifest,omitzero"`
	RevisionManifest *RevisionManifest `json:"revisionManifest,omitzero"`
	ObjectGroup      *ObjectGroup      `json:"objectGroup,omitzero"`
	Fragment         *Fragment         `json:"fragment,omitzero"`
	BLOB             *BLOB             `json:"blob,omitzero"`

	Wire *Wire `json:"wire,omitzero"`
}

func (e *DataElement) code(c *coder) { c.root(typeDataElement, e.layout) }

func (e *DataElement) layout(c *coder) []slot {
	c.use(&e.Wire)
	e.ID.code(c)
	e.Serial.code(c)
	compact(c, &e.Type)
	return slices.Concat(
		variant(c, e.Type == ElementStorageIndex, "storageIndex", &e.StorageIndex, (*StorageIndex).slots),
		variant(c, e.Type == ElementStorageManifest, "storageManifest", &e.StorageManifest, (*StorageManifest).slots),
		variant(c, e.Type == ElementCellManifest, "cellManifest", &e.CellManifest, (*CellManifest).slots),
		variant(c, e.Type == ElementRevisionManifest, "revisionManifest", &e.RevisionManifest, (*RevisionManifest).slots),
		variant(c, e.Type == ElementObjectGroup, "objectGroup", &e.ObjectGroup, (*ObjectGroup).slots),
		variantObject(c, e.Type == ElementFragment, "fragment", typeFragment, &e.Fragment, (*Fragment).layout),
		variantObject(c, e.Type == ElementBLOB, "blob", typeBLOB, &e.BLOB, (*BLOB).layout),
	)
}

// A StorageIndex maps the file, its cells and its revisions to the data elements
// that describe them (section 2.2.1.12.2).
type StorageIndex struct {
	Manifest  *Mapping          `json:"manifest,omitzero"`
	Cells     []CellMapping     `json:"cells"`
	Revisions []RevisionMapping `json:"revisions"`
}

func (x *StorageIndex) slots() []slot {
	return []slot{
		optional("manifest", typeManifestMapping, &x.Manifest, func(m *Mapping, c *coder) []slot { return m.keyedBy(c) }),
		list("cells", typeCellMapping, &x.Cells, func(m *CellMapping, c *coder) []slot { return m.keyedBy(c, &m.Cell) }),
		list("revisions", typeRevisionMapping, &x.Revisions, func(m *RevisionMapping, c *coder) []slot { return m.keyedBy(c, &m.Revision) }),
	}
}

// A Mapping points to a data element. A null Element maps to nothing.
type Mapping struct {
	Element ExtendedGUID `json:"element"`
	Serial  SerialNumber `json:"serial"` // of the mapping, not of the element
	Wire    *Wire        `json:"wire,omitzero"`
}

func (m *Mapping) keyedBy(c *coder, key ...Value) []slot {
	c.use(&m.Wire)
	return fields(append(key, &m.Element, &m.Serial)...)(c)
}

// A CellMapping points to the manifest of a cell.
type CellMapping struct {
	Cell CellID `json:"cell"`
	Mapping
}

// A RevisionMapping points to the manifest of a revision.
type RevisionMapping struct {
	Revision ExtendedGUID `json:"revision"`
	Mapping
}

// A StorageManifest names a file's schema and root cells (section 2.2.1.12.3).
type StorageManifest struct {
	Schema uuid.UUID     `json:"schema"`
	Roots  []StorageRoot `json:"roots"`
}

func (m *StorageManifest) slots() []slot {
	return []slot{
		one("schema", typeSchema, func(c *coder) []slot { return guidLayout(&m.Schema, c) }),
		list("roots", typeStorageRoot, &m.Roots, func(r *StorageRoot, c *coder) []slot {
			c.use(&r.Wire)
			return fields(&r.Root, &r.Cell)(c)
		}),
	}
}

func guidLayout(g *uuid.UUID, c *coder) []slot {
	c.guid(g)
	return nil
}

// A StorageRoot declares the cell that has a role in the file.
type StorageRoot struct {
	Root ExtendedGUID `json:"root"`
	Cell CellID       `json:"cell"`
	Wire *Wire        `json:"wire,omitzero"`
}

// A CellManifest names the current revision of a cell (section 2.2.1.12.4).
type CellManifest struct {
	CurrentRevision ExtendedGUID `json:"currentRevision"`
}

func (m *CellManifest) slots() []slot {
	return []slot{one("currentRevision", typeCurrentRevision, fields(&m.CurrentRevision))}
}

// A RevisionManifest lists what a revision adds to its base (section 2.2.1.12.5).
type RevisionManifest struct {
	Revision     ExtendedGUID   `json:"revision"`
	BaseRevision ExtendedGUID   `json:"baseRevision"`
	Roots        []RevisionRoot `json:"roots"`
	ObjectGroups []ExtendedGUID `json:"objectGroups"`
}

func (m *RevisionManifest) slots() []slot {
	return []slot{
		one("revision", typeRevisionManifest, fields(&m.Revision, &m.BaseRevision)),
		list("roots", typeRevisionRoot, &m.Roots, func(r *RevisionRoot, c *coder) []slot {
			c.use(&r.Wire)
			return fields(&r.Root, &r.Object)(c)
		}),
		list("objectGroups", typeGroupReference, &m.ObjectGroups, leaf((*ExtendedGUID).code)),
	}
}

// A RevisionRoot declares the object that has a role in a revision.
type RevisionRoot struct {
	Root   ExtendedGUID `json:"root"`
	Object ExtendedGUID `json:"object"`
	Wire   *Wire        `json:"wire,omitzero"`
}

// A Fragment is a piece of the encoding of a large data element (section
// 2.2.1.12.7). The length of its chunk reference is that of Data.
type Fragment struct {
	Element     ExtendedGUID `json:"element"`
	ElementSize Compact      `json:"elementSize"`
	Start       Compact      `json:"start"`
	Data        Bytes        `json:"data"`
	// Raw is set if Data is bare bytes, as the specification says. Otherwise it is a
	// binary item, as Microsoft's parsers expect.
	Raw  bool  `json:"raw,omitzero"`
	Wire *Wire `json:"wire,omitzero"`
}

func (f *Fragment) layout(c *coder) []slot {
	c.use(&f.Wire)
	length := Compact(len(f.Data))
	fields(&f.Element, &f.ElementSize, &f.Start, &length)(c)
	if c.decoding {
		f.Raw = c.left() == uint64(length)
	}
	if f.Raw {
		if len(c.wire.Surplus) > 0 {
			c.fail("wire: no surplus can follow raw fragment data")
		}
		c.raw(&f.Data, uint64(length))
		return nil
	}
	var itemLength uint64
	if c.decoding && (!c.ahead(func(c *coder) { itemLength, _ = c.readCompact() }) || itemLength != uint64(length)) {
		c.fail("the chunk reference says %d bytes, but the fragment holds %d", length, c.left())
	}
	c.binaryItem(&f.Data)
	return nil
}

// A BLOB is the data of an object that is stored apart (section 2.2.1.12.8).
type BLOB struct {
	Data Bytes `json:"data"`
	Wire *Wire `json:"wire,omitzero"`
}

func (b *BLOB) layout(c *coder) []slot {
	c.use(&b.Wire)
	c.binaryItem(&b.Data)
	return nil
}
