package fsshttpb

import (
	"slices"

	"github.com/google/uuid"
)

// A Filter narrows a [QueryChanges] (section 2.2.2.1.3.1). The field that Type
// names is set; FilterAll and FilterStorageIndexReferenced have none.
type Filter struct {
	Type      FilterType      `json:"type"`
	Operation FilterOperation `json:"operation"`

	ElementType *ElementType      `json:"elementType,omitzero"`
	CellID      *CellID           `json:"cellID,omitzero"`
	Custom      *CustomFilter     `json:"custom,omitzero"`
	ElementIDs  *ElementIDsFilter `json:"elementIDs,omitzero"`
	Hierarchy   *HierarchyFilter  `json:"hierarchy,omitzero"`

	Flags *FilterFlags `json:"flags,omitzero"`
	Wire  *Wire        `json:"wire,omitzero"`
}

func filtersSlot(filters *[]Filter) slot {
	s := list("filters", typeFilter, filters, (*Filter).layout)
	// The flags are not a child of their filter: they follow its end.
	s.then = func(c *coder, i int) {
		f := &(*filters)[i]
		if c.decoding {
			if h := c.next(); h.Type == typeFilterFlags && !h.isEnd() {
				f.Flags = new(FilterFlags)
			}
		}
		if f.Flags != nil {
			c.root(typeFilterFlags, f.Flags.layout)
		}
	}
	return s
}

func (f *Filter) layout(c *coder) []slot {
	c.use(&f.Wire)
	fixed(c, &f.Type, 1)
	fixed(c, &f.Operation, 1)
	return slices.Concat(
		variantObject(c, f.Type == FilterElementType, "elementType", typeTypeFilter, &f.ElementType, compactLayout),
		variantObject(c, f.Type == FilterCellID, "cellID", typeCellFilter, &f.CellID, leaf((*CellID).code)),
		variantObject(c, f.Type == FilterCustom, "custom", typeCustomFilter, &f.Custom, (*CustomFilter).layout),
		variantObject(c, f.Type == FilterElementIDs, "elementIDs", typeIDsFilter, &f.ElementIDs, (*ElementIDsFilter).layout),
		variantObject(c, f.Type == FilterHierarchy, "hierarchy", typeHierarchyFilter, &f.Hierarchy, (*HierarchyFilter).layout),
	)
}

// FilterFlags say how a server treats a filter that it does not support.
type FilterFlags struct {
	FailIfUnsupported bool  `json:"failIfUnsupported"`
	Reserved          uint8 `json:"reserved,omitzero"` // the other bits, in place
	Wire              *Wire `json:"wire,omitzero"`
}

func (f *FilterFlags) layout(c *coder) []slot {
	c.use(&f.Wire)
	c.bits(&f.Reserved, &f.FailIfUnsupported)
	return nil
}

// A CustomFilter is specific to a schema (section 2.2.2.1.3.1.5).
type CustomFilter struct {
	Schema uuid.UUID `json:"schema"`
	Data   Bytes     `json:"data"`
	Wire   *Wire     `json:"wire,omitzero"`
}

func (f *CustomFilter) layout(c *coder) []slot {
	c.use(&f.Wire)
	c.guid(&f.Schema)
	c.raw(&f.Data, c.left())
	return nil
}

// An ElementIDsFilter matches listed data elements (section 2.2.2.1.3.1.6).
type ElementIDsFilter struct {
	IDs  []ExtendedGUID `json:"ids"`
	Wire *Wire          `json:"wire,omitzero"`
}

func (f *ElementIDsFilter) layout(c *coder) []slot {
	c.use(&f.Wire)
	array(c, &f.IDs, (*ExtendedGUID).code)
	return nil
}

// A HierarchyFilter matches what lies under a storage index key (section
// 2.2.2.1.3.1.7). It has either Key or Keys.
type HierarchyFilter struct {
	Depth HierarchyDepth `json:"depth"`
	Key   Bytes          `json:"key,omitzero"`  // current revision: 40 bytes for a cell, 20 for a revision
	Keys  []ExtendedGUID `json:"keys,omitzero"` // 2012 revision
	Wire  *Wire          `json:"wire,omitzero"`
}

func (f *HierarchyFilter) layout(c *coder) []slot {
	c.use(&f.Wire)
	fixed(c, &f.Depth, 1)
	isArray := len(f.Keys) > 0
	if isArray && len(f.Key) > 0 {
		c.fail("key and keys are both set")
	}
	if c.decoding {
		// Both forms start with a count. Only an array fills more bytes than that.
		c.ahead(func(c *coder) {
			n, _ := c.readCompact()
			start := c.pos
			for i := uint64(0); i < n && c.err == nil; i++ {
				new(ExtendedGUID).code(c)
			}
			isArray = c.err == nil && uint64(c.pos-start) > n
		})
	}
	if isArray {
		array(c, &f.Keys, (*ExtendedGUID).code)
	} else {
		c.binaryItem(&f.Key)
	}
	return nil
}
