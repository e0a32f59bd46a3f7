package fsshttpb

import (
	"slices"

	"github.com/google/uuid"
)

// Knowledge is what a party knows of a file's state (section 2.2.1.13).
type Knowledge struct {
	Specialized []SpecializedKnowledge `json:"specialized"`
	Wire        *Wire                  `json:"wire,omitzero"`
}

func (k *Knowledge) code(c *coder) { c.root(typeKnowledge, k.layout) }

func (k *Knowledge) layout(c *coder) []slot {
	c.use(&k.Wire)
	return []slot{list("specialized", typeSpecializedKnowledge, &k.Specialized, (*SpecializedKnowledge).layout)}
}

func knowledgeSlot(p **Knowledge) slot {
	return optional("knowledge", typeKnowledge, p, (*Knowledge).layout)
}

// A KnowledgeType is one of the names below, or the text of any other GUID.
type KnowledgeType string

// The kinds of knowledge. The version token is from a later revision.
const (
	KnowledgeCell         KnowledgeType = "cell"
	KnowledgeWaterline    KnowledgeType = "waterline"
	KnowledgeFragment     KnowledgeType = "fragment"
	KnowledgeContentTag   KnowledgeType = "contentTag"
	KnowledgeVersionToken KnowledgeType = "versionToken"
)

var knowledgeTypes = map[uuid.UUID]KnowledgeType{
	uuid.MustParse("327A35F6-0761-4414-9686-51E900667A4D"): KnowledgeCell,
	uuid.MustParse("3A76E90E-8032-4D0C-B9DD-F3C65029433E"): KnowledgeWaterline,
	uuid.MustParse("0ABE4F35-01DF-4134-A24A-7C79F0859844"): KnowledgeFragment,
	uuid.MustParse("10091F13-C882-40FB-9886-6533F934C21D"): KnowledgeContentTag,
	uuid.MustParse("BF12E2C1-E64F-4959-8282-73B9A24A7C44"): KnowledgeVersionToken,
}

// SpecializedKnowledge is one kind of knowledge (section 2.2.1.13.1). The field
// that Type names is set.
type SpecializedKnowledge struct {
	Type         KnowledgeType          `json:"type"`
	Cell         *CellKnowledge         `json:"cell,omitzero"`
	Waterline    *WaterlineKnowledge    `json:"waterline,omitzero"`
	Fragment     *FragmentKnowledge     `json:"fragment,omitzero"`
	ContentTag   *ContentTagKnowledge   `json:"contentTag,omitzero"`
	VersionToken *VersionTokenKnowledge `json:"versionToken,omitzero"`
	Wire         *Wire                  `json:"wire,omitzero"`
}

func (k *SpecializedKnowledge) layout(c *coder) []slot {
	c.use(&k.Wire)
	t := namedGUID(c, &k.Type, knowledgeTypes)
	return slices.Concat(
		variantObject(c, t == KnowledgeCell, "cell", typeCellKnowledge, &k.Cell, (*CellKnowledge).layout),
		variantObject(c, t == KnowledgeWaterline, "waterline", typeWaterlineKnowledge, &k.Waterline, (*WaterlineKnowledge).layout),
		variantObject(c, t == KnowledgeFragment, "fragment", typeFragmentKnowledge, &k.Fragment, (*FragmentKnowledge).layout),
		variantObject(c, t == KnowledgeContentTag, "contentTag", typeContentTagKnowledge, &k.ContentTag, (*ContentTagKnowledge).layout),
		variantObject(c, t == KnowledgeVersionToken, "versionToken", typeVersionToken, &k.VersionToken, (*VersionTokenKnowledge).layout),
	)
}

// CellKnowledge lists known serial numbers (section 2.2.1.13.2).
type CellKnowledge struct {
	Ranges  []CellRange    `json:"ranges,omitzero"`
	Entries []SerialNumber `json:"entries,omitzero"`
	Wire    *Wire          `json:"wire,omitzero"`
}

func (k *CellKnowledge) layout(c *coder) []slot {
	c.use(&k.Wire)
	return []slot{
		list("ranges", typeCellRange, &k.Ranges, func(r *CellRange, c *coder) []slot {
			c.use(&r.Wire)
			c.guid(&r.GUID)
			return fields(&r.From, &r.To)(c)
		}),
		list("entries", typeCellEntry, &k.Entries, leaf((*SerialNumber).code)),
	}
}

// A CellRange is a run of serial numbers under one GUID.
type CellRange struct {
	GUID uuid.UUID `json:"guid"`
	From Compact   `json:"from"`
	To   Compact   `json:"to"`
	Wire *Wire     `json:"wire,omitzero"`
}

// FragmentKnowledge lists the fragments that a server has (section 2.2.1.13.3).
type FragmentKnowledge struct {
	Entries []FragmentEntry `json:"entries"`
	Wire    *Wire           `json:"wire,omitzero"`
}

func (k *FragmentKnowledge) layout(c *coder) []slot {
	c.use(&k.Wire)
	return []slot{list("entries", typeFragmentEntry, &k.Entries, func(e *FragmentEntry, c *coder) []slot {
		c.use(&e.Wire)
		return fields(&e.Element, &e.ElementSize, &e.Chunk)(c)
	})}
}

// A FragmentEntry is an uploaded part of a data element.
type FragmentEntry struct {
	Element     ExtendedGUID `json:"element"`
	ElementSize Compact      `json:"elementSize"`
	Chunk       Chunk        `json:"chunk"`
	Wire        *Wire        `json:"wire,omitzero"`
}

// WaterlineKnowledge says how much a client has downloaded (section 2.2.1.13.4).
type WaterlineKnowledge struct {
	Entries []WaterlineEntry `json:"entries"`
	Wire    *Wire            `json:"wire,omitzero"`
}

func (k *WaterlineKnowledge) layout(c *coder) []slot {
	c.use(&k.Wire)
	return []slot{list("entries", typeWaterlineEntry, &k.Entries, (*WaterlineEntry).layout)}
}

// A WaterlineEntry is the waterline of one cell storage.
type WaterlineEntry struct {
	CellStorage ExtendedGUID `json:"cellStorage"`
	Waterline   Compact      `json:"waterline"`
	Reserved    Compact      `json:"reserved,omitzero"`
	Wire        *Wire        `json:"wire,omitzero"`
}

func (e *WaterlineEntry) layout(c *coder) []slot {
	c.use(&e.Wire)
	return fields(&e.CellStorage, &e.Waterline, &e.Reserved)(c)
}

// ContentTagKnowledge holds the state of BLOB heaps (section 2.2.1.13.5).
type ContentTagKnowledge struct {
	Entries []ContentTagEntry `json:"entries"`
	Wire    *Wire             `json:"wire,omitzero"`
}

func (k *ContentTagKnowledge) layout(c *coder) []slot {
	c.use(&k.Wire)
	return []slot{list("entries", typeContentTagEntry, &k.Entries, (*ContentTagEntry).layout)}
}

// A ContentTagEntry is the state of one BLOB heap.
type ContentTagEntry struct {
	BLOBHeap  ExtendedGUID `json:"blobHeap"`
	ClockData Bytes        `json:"clockData"`
	Wire      *Wire        `json:"wire,omitzero"`
}

func (e *ContentTagEntry) layout(c *coder) []slot {
	c.use(&e.Wire)
	e.BLOBHeap.code(c)
	c.binaryItem(&e.ClockData)
	return nil
}

// VersionTokenKnowledge is an opaque version of the file.
type VersionTokenKnowledge struct {
	Token Bytes `json:"token"`
	Wire  *Wire `json:"wire,omitzero"`
}

func (k *VersionTokenKnowledge) layout(c *coder) []slot {
	c.use(&k.Wire)
	c.raw(&k.Token, c.left())
	return nil
}
