package fsshttpb

import "slices"

// An ObjectGroup holds objects (section 2.2.1.12.6). The entries of Declarations,
// Metadata and Data at one index describe one partition of one object.
type ObjectGroup struct {
	Hash         *ElementHash  `json:"hash,omitzero"`
	Declarations []Declaration `json:"declarations"`
	Metadata     *Metadata     `json:"metadata,omitzero"`
	Data         []ObjectData  `json:"data"`
	// Verbatim is set if the declarations disagree with the data. They are then
	// encoded as they stand.
	Verbatim bool `json:"verbatim,omitzero"`
}

func (g *ObjectGroup) slots() []slot {
	declarations := one("declarations", typeGroupDeclarations, g.declarationsLayout)
	data := one("data", typeGroupData, func(*coder) []slot {
		return []slot{byKind(&g.Data, (*ObjectData).layout, func(d *ObjectData) *DataKind { return &d.Kind },
			typeObjectData, typeBLOBReference, typeExcludedData)}
	})
	declarations.then, data.then = g.markVerbatim, g.markVerbatim
	return []slot{
		tried("hash", typeElementHash, &g.Hash, (*ElementHash).layout),
		declarations,
		optional("metadata", typeMetadataDeclarations, &g.Metadata, (*Metadata).layout),
		data,
	}
}

func (g *ObjectGroup) declarationsLayout(c *coder) []slot {
	list := &g.Declarations
	if !c.decoding && !g.Verbatim {
		list = new(slices.Clone(g.Declarations))
		if len(*list) != len(g.Data) {
			c.fail("there are %d declarations, but data for %d", len(*list), len(g.Data))
			return nil
		}
		for i, d := range *list {
			(*list)[i] = d.measured(&g.Data[i])
			if !(*list)[i].describes(g.Data[i]) {
				c.fail("declaration %d and its data differ in kind or blob", i)
			}
		}
	}
	return []slot{byKind(list, (*Declaration).layout, func(d *Declaration) *DataKind { return &d.Kind },
		typeDeclaration, typeBLOBDeclaration)}
}

// markVerbatim runs after the declarations and after the data, because either may
// be decoded last.
func (g *ObjectGroup) markVerbatim(c *coder, _ int) {
	if c.decoding {
		g.Verbatim = !slices.EqualFunc(g.Declarations, g.Data, Declaration.describes)
	}
}

// A DataKind says where the data of an object is.
type DataKind string

// The kinds of data.
const (
	Inline   DataKind = ""         // in the group
	InBLOB   DataKind = "blob"     // in a BLOB data element
	Excluded DataKind = "excluded" // left out on request; for ObjectData only
)

// byKind is a list with a stream object type for each kind, in the order above.
func byKind[T any](p *[]T, l func(*T, *coder) []slot, kind func(*T) *DataKind, types ...ObjectType) slot {
	kinds := []DataKind{Inline, InBLOB, Excluded}[:len(types)]
	return mixed("entries", types, p, l, func(c *coder, v *T, t ObjectType) ObjectType {
		if c.decoding {
			*kind(v) = kinds[slices.Index(types, t)]
		}
		i := slices.Index(kinds, *kind(v))
		if i < 0 {
			c.fail("kind is %.40q; leave it out, or use one of %q", *kind(v), kinds[1:])
			return t
		}
		return types[i]
	})
}

// A Declaration announces an object (sections 2.2.1.12.6.1 and 2.2.1.12.6.2).
// Encoding takes both counts, and the size of inline data, from the object's data.
type Declaration struct {
	Kind                 DataKind     `json:"kind,omitzero"`
	Object               ExtendedGUID `json:"object"`
	BLOB                 ExtendedGUID `json:"blob,omitzero"` // InBLOB only
	Partition            Compact      `json:"partition"`
	DataSize             Compact      `json:"dataSize,omitzero"` // Inline or Sized only
	ObjectReferenceCount Compact      `json:"objectReferenceCount"`
	CellReferenceCount   Compact      `json:"cellReferenceCount"`
	// Sized is set if a BLOB declaration has a DataSize, as the 2012 text says. Those
	// of real files have none.
	Sized bool  `json:"sized,omitzero"`
	Wire  *Wire `json:"wire,omitzero"`
}

func (d *Declaration) layout(c *coder) []slot {
	c.use(&d.Wire)
	if d.Kind == InBLOB {
		return d.blobLayout(c)
	}
	if !d.BLOB.IsZero() {
		c.fail("blob is set, but kind is not %q", InBLOB)
	}
	if d.Sized {
		c.fail("sized is set, but kind is not %q", InBLOB)
	}
	return fields(&d.Object, &d.Partition, &d.DataSize, &d.ObjectReferenceCount, &d.CellReferenceCount)(c)
}

func (d *Declaration) blobLayout(c *coder) []slot {
	fields(&d.Object, &d.BLOB, &d.Partition)(c)
	if c.decoding {
		// With a size, three integers fill the rest of the object; without one, two do.
		c.ahead(func(c *coder) {
			fields(new(Compact), new(Compact), new(Compact))(c)
			d.Sized = c.err == nil && c.left() == 0
		})
	}
	if d.Sized {
		compact(c, &d.DataSize)
	}
	return fields(&d.ObjectReferenceCount, &d.CellReferenceCount)(c)
}

func (d Declaration) measured(data *ObjectData) Declaration {
	if !d.Sized { // the data of a BLOB is in another element
		d.DataSize = Compact(len(data.Data)) + data.ExcludedSize
	}
	d.ObjectReferenceCount = Compact(len(data.ObjectReferences))
	d.CellReferenceCount = Compact(len(data.CellReferences))
	return d
}

func (d Declaration) describes(data ObjectData) bool {
	return (d.Kind == InBLOB) == (data.Kind == InBLOB) && d.BLOB == data.BLOB && d == d.measured(&data)
}

// ObjectData is the content of an object (sections 2.2.1.12.6.4 and 2.2.1.12.6.5).
type ObjectData struct {
	Kind             DataKind       `json:"kind,omitzero"`
	ObjectReferences []ExtendedGUID `json:"objectReferences,omitzero"`
	CellReferences   []CellID       `json:"cellReferences,omitzero"`
	Data             Bytes          `json:"data,omitzero"`         // Inline only
	BLOB             ExtendedGUID   `json:"blob,omitzero"`         // InBLOB only
	ExcludedSize     Compact        `json:"excludedSize,omitzero"` // Excluded only
	Wire             *Wire          `json:"wire,omitzero"`
}

func (d *ObjectData) layout(c *coder) []slot {
	c.use(&d.Wire)
	if d.Kind != Inline && len(d.Data) > 0 || d.Kind != InBLOB && !d.BLOB.IsZero() || d.Kind != Excluded && d.ExcludedSize != 0 {
		c.fail("data goes with no kind, blob with kind %q, and excludedSize with kind %q", InBLOB, Excluded)
	}
	array(c, &d.ObjectReferences, (*ExtendedGUID).code)
	array(c, &d.CellReferences, (*CellID).code)
	switch d.Kind {
	case InBLOB:
		d.BLOB.code(c)
	case Excluded:
		compact(c, &d.ExcludedSize)
	default:
		c.binaryItem(&d.Data)
	}
	return nil
}

// Metadata is an object metadata declaration (section 2.2.1.12.6.3).
type Metadata struct {
	ChangeFrequencies []ChangeFrequency `json:"changeFrequencies"`
	Wire              *Wire             `json:"wire,omitzero"`
}

func (m *Metadata) layout(c *coder) []slot {
	c.use(&m.Wire)
	return []slot{list("changeFrequencies", typeMetadata, &m.ChangeFrequencies, compactLayout)}
}

func compactLayout[T ~uint64](v *T, c *coder) []slot {
	compact(c, v)
	return nil
}

// An ElementHash is the hash that later revisions can put in an object group. It
// is neither checked nor computed.
type ElementHash struct {
	Scheme Compact `json:"scheme"`
	Data   Bytes   `json:"data"`
	Wire   *Wire   `json:"wire,omitzero"`
}

func (h *ElementHash) layout(c *coder) []slot {
	c.use(&h.Wire)
	compact(c, &h.Scheme)
	c.binaryItem(&h.Data)
	return nil
}
