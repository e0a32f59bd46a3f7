package fsshttpb

import (
	"slices"

	"github.com/google/uuid"
)

// A Response is a message from a server (section 2.2.3). Its status bit is set
// exactly if Error is.
type Response struct {
	ProtocolVersion uint16         `json:"protocolVersion"`
	MinimumVersion  uint16         `json:"minimumVersion"`
	Reserved        uint8          `json:"reserved,omitzero"` // the bits beside the status, in place
	Error           *ResponseError `json:"error,omitzero"`
	*Package                       // nil if the response has none; see [Package.Elements]
	SubResponses    []SubResponse  `json:"subResponses"`
	Wire            *Wire          `json:"wire,omitzero"`
}

// NewResponse returns a response with the versions 12 and 11, and an empty package.
func NewResponse(subResponses ...SubResponse) *Response {
	return &Response{ProtocolVersion: firstVersion, MinimumVersion: minimumVersion, Package: &Package{}, SubResponses: subResponses}
}

func (r *Response) code(c *coder) {
	c.preamble(&r.ProtocolVersion, &r.MinimumVersion, responseSignature)
	c.root(typeResponse, func(c *coder) []slot {
		c.use(&r.Wire)
		return append(c.status(&r.Reserved, &r.Error),
			packageSlot(&r.Package),
			list("subResponses", typeSubResponse, &r.SubResponses, (*SubResponse).layout))
	})
}

// status codes the status byte, and returns the slot of the error it announces.
func (c *coder) status(reserved *uint8, e **ResponseError) []slot {
	failed := *e != nil
	c.bits(reserved, &failed)
	return variantObject(c, failed, "error", typeError, e, (*ResponseError).layout)
}

// A SubResponse answers a sub-request (section 2.2.3.1). Either Error is set, or
// the field that Type names; Put Raw Storage Dump and unknown types have none.
type SubResponse struct {
	ID       Compact        `json:"id"`
	Type     RequestType    `json:"type"`
	Reserved uint8          `json:"reserved,omitzero"` // the bits beside the status, in place
	Error    *ResponseError `json:"error,omitzero"`

	QueryAccess               *QueryAccessResult  `json:"queryAccess,omitzero"`
	QueryChanges              *QueryChangesResult `json:"queryChanges,omitzero"`
	PutChanges                *PutChangesResult   `json:"putChanges,omitzero"`
	QueryRawStorageDump       *RawStorageDump     `json:"queryRawStorageDump,omitzero"`
	QueryDiagnosticStoreInfo  *DiagnosticInfo     `json:"queryDiagnosticStoreInfo,omitzero"`
	AllocateExtendedGUIDRange *ExtendedGUIDRange  `json:"allocateExtendedGUIDRange,omitzero"`

	Wire *Wire `json:"wire,omitzero"`
}

func (r *SubResponse) code(c *coder) { c.root(typeSubResponse, r.layout) }

func (r *SubResponse) layout(c *coder) []slot {
	c.use(&r.Wire)
	compact(c, &r.ID)
	compact(c, &r.Type)
	failure := c.status(&r.Reserved, &r.Error)
	is := func(t RequestType) bool { return r.Type == t && r.Error == nil }
	return slices.Concat(failure,
		variant(c, is(RequestQueryAccess), "queryAccess", &r.QueryAccess, (*QueryAccessResult).slots),
		variant(c, is(RequestQueryChanges), "queryChanges", &r.QueryChanges, (*QueryChangesResult).slots),
		variant(c, is(RequestPutChanges), "putChanges", &r.PutChanges, (*PutChangesResult).slots),
		variantObject(c, is(RequestQueryRawStorageDump), "queryRawStorageDump",
			typeQueryDumpResponse, &r.QueryRawStorageDump, (*RawStorageDump).layout),
		variantObject(c, is(RequestQueryDiagnosticStoreInfo), "queryDiagnosticStoreInfo",
			typeQueryDiagnosticsResponse, &r.QueryDiagnosticStoreInfo, (*DiagnosticInfo).layout),
		variantObject(c, is(RequestAllocateExtendedGUIDRange), "allocateExtendedGUIDRange",
			typeAllocateResponse, &r.AllocateExtendedGUIDRange, (*ExtendedGUIDRange).layout),
	)
}

// A QueryAccessResult holds the errors that reading and writing would meet
// (section 2.2.3.1.1). An HRESULT of 0 grants the access.
type QueryAccessResult struct {
	Read  ResponseError `json:"read"`
	Write ResponseError `json:"write"`
}

func (r *QueryAccessResult) slots() []slot {
	access := func(e *ResponseError) layout {
		return func(*coder) []slot { return []slot{one("error", typeError, e.layout)} }
	}
	return []slot{one("read", typeReadAccess, access(&r.Read)), one("write", typeWriteAccess, access(&r.Write))}
}

// A QueryChangesResult names the storage index in the response's package (section
// 2.2.3.1.2).
type QueryChangesResult struct {
	StorageIndex ExtendedGUID `json:"storageIndex"`
	Partial      bool         `json:"partial"`
	Reserved     uint8        `json:"reserved,omitzero"` // the other bits, in place
	Knowledge    *Knowledge   `json:"knowledge,omitzero"`
}

func (r *QueryChangesResult) slots() []slot {
	return []slot{
		one("queryChanges", typeQueryChangesResponse, func(c *coder) []slot {
			r.StorageIndex.code(c)
			c.bits(&r.Reserved, &r.Partial)
			return nil
		}),
		knowledgeSlot(&r.Knowledge),
	}
}

// A PutChangesResult is the server's knowledge after a change (section 2.2.3.1.3).
// Applied and DiagnosticOutput are from later revisions.
type PutChangesResult struct {
	Applied     *AppliedChanges `json:"applied,omitzero"`
	ReassignAll *ReassignAll    `json:"reassignAll,omitzero"`
	Reassigned  []Mapping       `json:"reassigned,omitzero"` // data elements with their new serial numbers
	Knowledge   *Knowledge      `json:"knowledge,omitzero"`

	DiagnosticOutput *DiagnosticOutput `json:"diagnosticOutput,omitzero"`
}

func (r *PutChangesResult) slots() []slot {
	return []slot{
		tried("applied", typePutChangesResponse, &r.Applied, (*AppliedChanges).layout),
		tried("reassignAll", typeReassignAll, &r.ReassignAll, (*ReassignAll).layout),
		triedList("reassigned", typeReassign, &r.Reassigned, func(m *Mapping, c *coder) []slot { return m.keyedBy(c) }),
		knowledgeSlot(&r.Knowledge),
		tried("diagnosticOutput", typeDiagnosticOutput, &r.DiagnosticOutput, (*DiagnosticOutput).layout),
	}
}

// AppliedChanges says what a [PutChanges] stored.
type AppliedChanges struct {
	StorageIndex  ExtendedGUID   `json:"storageIndex"`
	ElementsAdded []ExtendedGUID `json:"elementsAdded"`
	Wire          *Wire          `json:"wire,omitzero"`
}

func (a *AppliedChanges) layout(c *coder) []slot {
	c.use(&a.Wire)
	a.StorageIndex.code(c)
	array(c, &a.ElementsAdded, (*ExtendedGUID).code)
	return nil
}

// ReassignAll gives all data elements of a [PutChanges] a new serial number.
type ReassignAll struct {
	Serial SerialNumber `json:"serial"`
	Wire   *Wire        `json:"wire,omitzero"`
}

func (r *ReassignAll) layout(c *coder) []slot {
	c.use(&r.Wire)
	return fields(&r.Serial)(c)
}

// A RawStorageDump is a part of a diagnostic dump (section 2.2.3.1.4).
type RawStorageDump struct {
	Data           Bytes   `json:"data"`
	CoherencyID    Compact `json:"coherencyID"`
	NextStartPoint Compact `json:"nextStartPoint"`
	Partial        bool    `json:"partial"`
	Reserved       uint8   `json:"reserved,omitzero"` // the other bits, in place
	Wire           *Wire   `json:"wire,omitzero"`
}

func (d *RawStorageDump) layout(c *coder) []slot {
	c.use(&d.Wire)
	c.binaryItem(&d.Data)
	fields(&d.CoherencyID, &d.NextStartPoint)(c)
	c.bits(&d.Reserved, &d.Partial)
	return nil
}

// DiagnosticInfo is a server's event log (section 2.2.3.1.6).
type DiagnosticInfo struct {
	Data Bytes `json:"data"`
	Wire *Wire `json:"wire,omitzero"`
}

func (d *DiagnosticInfo) layout(c *coder) []slot { return (*BLOB)(d).layout(c) }

// An ExtendedGUIDRange is the values from Min up to, but without, Max under one
// GUID (section 2.2.3.1.7).
type ExtendedGUIDRange struct {
	GUID uuid.UUID `json:"guid"`
	Min  Compact   `json:"min"`
	Max  Compact   `json:"max"`
	Wire *Wire     `json:"wire,omitzero"`
}

func (r *ExtendedGUIDRange) layout(c *coder) []slot {
	c.use(&r.Wire)
	c.guid(&r.GUID)
	return fields(&r.Min, &r.Max)(c)
}
