package fsshttpb

func (v *validator) oneNote(f *OneNoteFile) {
	v.id("storageIndex", f.StorageIndex)
	v.elements(&f.Package)
}

func (v *validator) elements(p *Package) {
	v.blobSizes = map[ExtendedGUID]Compact{}
	for _, e := range p.Elements() {
		if e.BLOB != nil {
			v.blobSizes[e.ID] = Compact(len(e.BLOB.Data))
		}
	}
	visitEach(v, "dataElements", p.Elements(), (*validator).element)
}

func (v *validator) element(e *DataElement) {
	v.id("id", e.ID)
	visit(v, "serial", &e.Serial, (*validator).serialNumber)
	if e.Type == ElementNone {
		v.report("type", "2.2.1.12.1", "none is for filters only")
	}
	enumerated(v, "type", "2.2.1.12.1", e.Type, elementTypeNames)
	visit(v, "storageIndex", e.StorageIndex, (*validator).storageIndex)
	if e.StorageManifest != nil {
		visitEach(v, "storageManifest.roots", e.StorageManifest.Roots, func(v *validator, r *StorageRoot) {
			v.id("root", r.Root)
			visit(v, "cell", &r.Cell, (*validator).cellID)
		})
	}
	if e.CellManifest != nil {
		v.id("cellManifest.currentRevision", e.CellManifest.CurrentRevision)
	}
	visit(v, "revisionManifest", e.RevisionManifest, (*validator).revisionManifest)
	visit(v, "objectGroup", e.ObjectGroup, (*validator).objectGroup)
	visit(v, "fragment", e.Fragment, func(v *validator, f *Fragment) {
		v.id("element", f.Element)
		v.chunk("data", "2.2.1.12.7", Chunk{f.Start, Compact(len(f.Data))}, f.ElementSize)
	})
}

func (v *validator) chunk(field, section string, k Chunk, size Compact) {
	if k.Start > size || k.Length > size-k.Start {
		v.report(field, section, "%d bytes at %d reach past the element's size of %d", k.Length, k.Start, size)
	}
}

func (v *validator) storageIndex(x *StorageIndex) {
	visit(v, "manifest", x.Manifest, (*validator).mapping)
	visitEach(v, "cells", x.Cells, func(v *validator, m *CellMapping) {
		visit(v, "cell", &m.Cell, (*validator).cellID)
		v.mapping(&m.Mapping)
	})
	visitEach(v, "revisions", x.Revisions, func(v *validator, m *RevisionMapping) {
		v.id("revision", m.Revision)
		v.mapping(&m.Mapping)
	})
}

func (v *validator) mapping(m *Mapping) {
	v.id("element", m.Element)
	visit(v, "serial", &m.Serial, (*validator).serialNumber)
}

func (v *validator) revisionManifest(m *RevisionManifest) {
	v.id("revision", m.Revision)
	v.id("baseRevision", m.BaseRevision)
	visitEach(v, "roots", m.Roots, func(v *validator, r *RevisionRoot) {
		v.id("root", r.Root)
		v.id("object", r.Object)
	})
	visitEach(v, "objectGroups", m.ObjectGroups, (*validator).extendedGUID)
}

func (v *validator) objectGroup(g *ObjectGroup) {
	if len(g.Data) != len(g.Declarations) {
		v.report("data", "2.2.1.12.6", "there are %d declarations, but data for %d", len(g.Declarations), len(g.Data))
	}
	for i := range g.Declarations {
		visitAt(v, step{"declarations", i}, &g.Declarations[i], func(v *validator, d *Declaration) {
			v.declaration(d)
			// In any other group, encoding makes the declarations agree with the data.
			if g.Verbatim && i < len(g.Data) {
				v.agreement(d, &g.Data[i])
			}
		})
	}
	visitEach(v, "data", g.Data, func(v *validator, d *ObjectData) {
		visitEach(v, "objectReferences", d.ObjectReferences, (*validator).extendedGUID)
		visitEach(v, "cellReferences", d.CellReferences, (*validator).cellID)
		v.id("blob", d.BLOB)
	})
}

func (v *validator) declaration(d *Declaration) {
	v.id("object", d.Object)
	v.id("blob", d.BLOB)
	size, inPackage := v.blobSizes[d.BLOB]
	if d.Sized && inPackage && d.DataSize != size {
		v.report("dataSize", "2.2.1.12.6.2", "it is %d, but the BLOB has %d bytes", d.DataSize, size)
	}
}

func (v *validator) agreement(d *Declaration, data *ObjectData) {
	section := "2.2.1.12.6.1"
	if d.Kind == InBLOB {
		section = "2.2.1.12.6.2"
	}
	if (d.Kind == InBLOB) != (data.Kind == InBLOB) || d.BLOB != data.BLOB {
		v.report("blob", section, "the declaration and its data differ in kind or blob")
		return
	}
	compare := func(field string, declared, actual Compact) {
		if declared != actual {
			v.report(field, section, "it is %d, but the object's data has %d", declared, actual)
		}
	}
	actual := d.measured(data)
	compare("dataSize", d.DataSize, actual.DataSize)
	compare("objectReferenceCount", d.ObjectReferenceCount, actual.ObjectReferenceCount)
	compare("cellReferenceCount", d.CellReferenceCount, actual.CellReferenceCount)
}
