package fsshttpb

import (
	"math"

	"github.com/google/uuid"
)

func (v *validator) versions(section string, protocol, minimum uint16) {
	if protocol < firstVersion || protocol > lastVersion {
		v.report("protocolVersion", section, "it must be %d to %d, not %d", firstVersion, lastVersion, protocol)
	}
	if minimum != minimumVersion {
		v.report("minimumVersion", section, "it must be %d, not %d", minimumVersion, minimum)
	}
}

func (v *validator) requestID(section string, id Compact) {
	if id >= math.MaxUint32 {
		v.report("id", section, "it must be less than 0xFFFFFFFF, not 0x%X", uint64(id))
	}
}

func (v *validator) uniqueID(section string, id Compact, seen map[Compact]bool) {
	if seen[id] {
		v.report("id", section, "it must be unique, but %d is used earlier", id)
	}
	seen[id] = true
}

func (v *validator) request(r *Request) {
	v.versions("2.2.2", r.ProtocolVersion, r.MinimumVersion)
	seen := map[Compact]bool{}
	visitEach(v, "subRequests", r.SubRequests, func(v *validator, sub *SubRequest) {
		v.uniqueID("2.2.2.1", sub.ID, seen)
		v.subRequest(sub)
	})
	v.elements(r.Package)
}

func (v *validator) subRequest(r *SubRequest) {
	v.requestID("2.2.2.1", r.ID)
	enumerated(v, "type", "2.2.1.6", r.Type, requestTypeNames)
	visit(v, "queryChanges", r.QueryChanges, func(v *validator, q *QueryChanges) {
		if q.Arguments != nil {
			visit(v, "arguments.cell", &q.Arguments.Cell, (*validator).cellID)
		}
		visitEach(v, "filters", q.Filters, (*validator).filter)
		visit(v, "knowledge", q.Knowledge, (*validator).knowledge)
	})
	visit(v, "putChanges", r.PutChanges, func(v *validator, p *PutChanges) {
		v.id("storageIndex", p.StorageIndex)
		v.id("expectedStorageIndex", p.ExpectedStorageIndex)
		visit(v, "knowledge", p.Knowledge, (*validator).knowledge)
	})
}

func (v *validator) filter(f *Filter) {
	enumerated(v, "type", "2.2.2.1.3.1", f.Type, filterTypeNames)
	enumerated(v, "operation", "2.2.2.1.3.1", f.Operation, filterOperationNames)
	if f.ElementType != nil {
		enumerated(v, "elementType", "2.2.2.1.3.1.2", *f.ElementType, elementTypeNames)
	}
	visit(v, "cellID", f.CellID, (*validator).cellID)
	if f.ElementIDs != nil {
		visitEach(v, "elementIDs.ids", f.ElementIDs.IDs, (*validator).extendedGUID)
	}
	if f.Hierarchy != nil {
		enumerated(v, "hierarchy.depth", "2.2.2.1.3.1.7", f.Hierarchy.Depth, hierarchyDepthNames)
		visitEach(v, "hierarchy.keys", f.Hierarchy.Keys, (*validator).extendedGUID)
	}
}

func (v *validator) response(r *Response) {
	v.versions("2.2.3", r.ProtocolVersion, r.MinimumVersion)
	visit(v, "error", r.Error, (*validator).responseError)
	if r.Error != nil && len(r.SubResponses) > 0 {
		v.report("subResponses", "2.2.3", "a response that has an error must have none")
	}
	v.elements(r.Package)
	seen := map[Compact]bool{}
	visitEach(v, "subResponses", r.SubResponses, func(v *validator, sub *SubResponse) {
		v.uniqueID("2.2.3.1", sub.ID, seen)
		v.subResponse(sub)
	})
}

func (v *validator) subResponse(r *SubResponse) {
	v.requestID("2.2.3.1", r.ID)
	if r.Error == nil { // an error is the right answer to an unknown type
		enumerated(v, "type", "2.2.1.6", r.Type, requestTypeNames)
	}
	visit(v, "error", r.Error, (*validator).responseError)
	visit(v, "queryAccess", r.QueryAccess, func(v *validator, a *QueryAccessResult) {
		visit(v, "read", &a.Read, (*validator).responseError)
		visit(v, "write", &a.Write, (*validator).responseError)
	})
	visit(v, "queryChanges", r.QueryChanges, func(v *validator, q *QueryChangesResult) {
		v.id("storageIndex", q.StorageIndex)
		visit(v, "knowledge", q.Knowledge, (*validator).knowledge)
	})
	visit(v, "putChanges", r.PutChanges, (*validator).putResult)
	visit(v, "allocateExtendedGUIDRange", r.AllocateExtendedGUIDRange, (*validator).guidRange)
}

func (v *validator) putResult(p *PutChangesResult) {
	if p.Applied != nil {
		v.id("applied.storageIndex", p.Applied.StorageIndex)
		visitEach(v, "applied.elementsAdded", p.Applied.ElementsAdded, (*validator).extendedGUID)
	}
	if p.ReassignAll != nil {
		visit(v, "reassignAll.serial", &p.ReassignAll.Serial, (*validator).serialNumber)
	}
	visitEach(v, "reassigned", p.Reassigned, (*validator).mapping)
	visit(v, "knowledge", p.Knowledge, (*validator).knowledge)
}

func (v *validator) guidRange(r *ExtendedGUIDRange) {
	if r.GUID == uuid.Nil {
		v.report("guid", "2.2.1.7", "the GUID of extended GUIDs must not be nil")
	}
	if r.Max < r.Min || r.Max > math.MaxUint32+1 {
		v.report("max", "2.2.3.1.7", "%d to %d is not a range of 32-bit values", r.Min, r.Max)
	}
}

func (v *validator) responseError(e *ResponseError) {
	enumeratedGUID(v, "2.2.3.2", e.Type, errorTypes)
	if e.Cell != nil {
		enumerated(v, "cell", "2.2.3.2.1", *e.Cell, cellErrorCodeNames)
	}
	if len(v.path) < MaxDepth { // Marshal refuses a longer chain
		visit(v, "chained", e.Chained, (*validator).responseError)
	}
}

func (v *validator) knowledge(k *Knowledge) {
	visitEach(v, "specialized", k.Specialized, func(v *validator, k *SpecializedKnowledge) {
		enumeratedGUID(v, "2.2.1.13.1", k.Type, knowledgeTypes)
		if k.Cell != nil {
			visitEach(v, "cell.ranges", k.Cell.Ranges, (*validator).cellRange)
			visitEach(v, "cell.entries", k.Cell.Entries, (*validator).serialNumber)
		}
		if k.Fragment != nil {
			visitEach(v, "fragment.entries", k.Fragment.Entries, func(v *validator, e *FragmentEntry) {
				v.id("element", e.Element)
				v.chunk("chunk", "2.2.1.13.3.1", e.Chunk, e.ElementSize)
			})
		}
		if k.Waterline != nil {
			visitEach(v, "waterline.entries", k.Waterline.Entries, func(v *validator, e *WaterlineEntry) { v.id("cellStorage", e.CellStorage) })
		}
		if k.ContentTag != nil {
			visitEach(v, "contentTag.entries", k.ContentTag.Entries, func(v *validator, e *ContentTagEntry) { v.id("blobHeap", e.BLOBHeap) })
		}
	})
}

func (v *validator) cellRange(r *CellRange) {
	if r.GUID == uuid.Nil {
		v.report("guid", "2.2.1.9.2", "the GUID of serial numbers must not be nil")
	}
	if r.To < r.From {
		v.report("to", "2.2.1.13.2.1", "the range ends at %d, before its start at %d", r.To, r.From)
	}
}
