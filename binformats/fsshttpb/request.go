package fsshttpb

import (
	"slices"
	"unicode/utf8"

	"github.com/google/uuid"
)

const (
	requestSignature  uint64 = 0x9B069439F329CF9C
	responseSignature uint64 = 0x9B069439F329CF9D
	preambleSize             = 12
)

const (
	firstVersion   = 12 // the only protocol version of the 2012 text
	lastVersion    = 14 // what Word sends
	minimumVersion = 11

	agentVersion uint32 = 0xFA12994 // the lowest that the 2012 text allows
)

// agentGUID names this package as a user agent.
var agentGUID = uuid.MustParse("6F0B5D0E-3C57-4B8A-9E41-7D2A1C58B6F3")

// preamble codes what comes before the first stream object of a message.
func (c *coder) preamble(version, minimum *uint16, want uint64) {
	fixed(c, version, 2)
	fixed(c, minimum, 2)
	signature := want
	fixed(c, &signature, 8)
	if signature != want {
		c.failAt(4, "the signature is 0x%016X, not 0x%016X", signature, want)
	}
}

// A Request is a message from a client (section 2.2.2).
type Request struct {
	ProtocolVersion  uint16            `json:"protocolVersion"` // 12 to 14
	MinimumVersion   uint16            `json:"minimumVersion"`  // 11
	UserAgent        *UserAgent        `json:"userAgent,omitzero"`
	RoundtripOptions *RoundtripOptions `json:"roundtripOptions,omitzero"`
	SubRequests      []SubRequest      `json:"subRequests"`
	*Package                           // nil if the request has none; see [Package.Elements]
	Wire             *Wire             `json:"wire,omitzero"`
}

// NewRequest returns a request with all that section 2.2.2 requires: the versions
// 12 and 11, a user agent, and an empty package.
func NewRequest(subRequests ...SubRequest) *Request {
	return &Request{
		ProtocolVersion: firstVersion,
		MinimumVersion:  minimumVersion,
		UserAgent:       &UserAgent{GUID: new(agentGUID), Version: new(agentVersion)},
		SubRequests:     subRequests,
		Package:         &Package{},
	}
}

func (r *Request) code(c *coder) {
	c.preamble(&r.ProtocolVersion, &r.MinimumVersion, requestSignature)
	c.root(typeRequest, func(c *coder) []slot {
		c.use(&r.Wire)
		return []slot{
			optional("userAgent", typeUserAgent, &r.UserAgent, (*UserAgent).layout),
			tried("roundtripOptions", typeRoundtripOptions, &r.RoundtripOptions, (*RoundtripOptions).layout),
			list("subRequests", typeSubRequest, &r.SubRequests, (*SubRequest).layout),
			packageSlot(&r.Package),
		}
	})
}

// A UserAgent identifies the client, by GUID or, in later revisions, by name.
type UserAgent struct {
	GUID    *uuid.UUID `json:"guid,omitzero"`
	Name    *AgentName `json:"name,omitzero"`
	Version *uint32    `json:"version,omitzero"`
	Wire    *Wire      `json:"wire,omitzero"`
}

func (a *UserAgent) layout(c *coder) []slot {
	c.use(&a.Wire)
	return []slot{
		optional("guid", typeUserAgentGUID, &a.GUID, guidLayout),
		tried("name", typeClientAndPlatform, &a.Name, (*AgentName).layout),
		optional("version", typeUserAgentVersion, &a.Version, uint32Layout),
	}
}

func uint32Layout[T ~uint32](v *T, c *coder) []slot {
	fixed(c, v, 4)
	return nil
}

// An AgentName is the client and its platform, in UTF-8.
type AgentName struct {
	Client   string `json:"client"`
	Platform string `json:"platform"`
	Wire     *Wire  `json:"wire,omitzero"`
}

func (n *AgentName) layout(c *coder) []slot {
	c.use(&n.Wire)
	for _, s := range []*string{&n.Client, &n.Platform} {
		b := Bytes(*s)
		c.binaryItem(&b)
		if !utf8.Valid(b) {
			c.fail("%.40q is not UTF-8", string(b))
		}
		if c.decoding {
			*s = string(b)
		}
	}
	return nil
}

// A SubRequest is one operation (section 2.2.2.1). The field that Type names is
// set; Query Access and unknown types have none.
type SubRequest struct {
	ID              Compact     `json:"id"`
	Type            RequestType `json:"type"`
	Priority        Compact     `json:"priority"`
	TargetPartition *uuid.UUID  `json:"targetPartition,omitzero"`

	QueryChanges              *QueryChanges              `json:"queryChanges,omitzero"`
	PutChanges                *PutChanges                `json:"putChanges,omitzero"`
	QueryRawStorageDump       *QueryRawStorageDump       `json:"queryRawStorageDump,omitzero"`
	PutRawStorageDump         *FormattedData             `json:"putRawStorageDump,omitzero"`
	QueryDiagnosticStoreInfo  *FormattedData             `json:"queryDiagnosticStoreInfo,omitzero"`
	AllocateExtendedGUIDRange *AllocateExtendedGUIDRange `json:"allocateExtendedGUIDRange,omitzero"`

	Wire *Wire `json:"wire,omitzero"`
}

func (r *SubRequest) code(c *coder) { c.root(typeSubRequest, r.layout) }

func (r *SubRequest) layout(c *coder) []slot {
	c.use(&r.Wire)
	compact(c, &r.ID)
	compact(c, &r.Type)
	compact(c, &r.Priority)
	return slices.Concat(
		[]slot{optional("targetPartition", typeTargetPartition, &r.TargetPartition, guidLayout)},
		variant(c, r.Type == RequestQueryChanges, "queryChanges", &r.QueryChanges, (*QueryChanges).slots),
		variant(c, r.Type == RequestPutChanges, "putChanges", &r.PutChanges, (*PutChanges).slots),
		variantObject(c, r.Type == RequestQueryRawStorageDump, "queryRawStorageDump",
			typeQueryDump, &r.QueryRawStorageDump, (*QueryRawStorageDump).layout),
		variantObject(c, r.Type == RequestPutRawStorageDump, "putRawStorageDump",
			typePutDump, &r.PutRawStorageDump, (*FormattedData).layout),
		variantObject(c, r.Type == RequestQueryDiagnosticStoreInfo, "queryDiagnosticStoreInfo",
			typeQueryDiagnostics, &r.QueryDiagnosticStoreInfo, (*FormattedData).layout),
		variantObject(c, r.Type == RequestAllocateExtendedGUIDRange, "allocateExtendedGUIDRange",
			typeAllocate, &r.AllocateExtendedGUIDRange, (*AllocateExtendedGUIDRange).layout),
	)
}

// QueryChanges asks for data elements (section 2.2.2.1.3).
type QueryChanges struct {
	AllowFragments                bool            `json:"allowFragments"`
	ExcludeObjectData             bool            `json:"excludeObjectData"`
	IncludeFilteredOutInKnowledge bool            `json:"includeFilteredOutInKnowledge"`
	Reserved                      uint8           `json:"reserved,omitzero"` // the other bits, in place
	MoreFlags                     *MoreQueryFlags `json:"moreFlags,omitzero"`
	Arguments                     *QueryArguments `json:"arguments,omitzero"`
	MaxDataElements               *Compact        `json:"maxDataElements,omitzero"`
	Filters                       []Filter        `json:"filters,omitzero"`
	Knowledge                     *Knowledge      `json:"knowledge,omitzero"`
}

func (q *QueryChanges) slots() []slot {
	return []slot{
		one("queryChanges", typeQueryChanges, func(c *coder) []slot {
			c.bits(&q.Reserved, nil, &q.AllowFragments, &q.ExcludeObjectData, &q.IncludeFilteredOutInKnowledge)
			if c.decoding && c.left() > 0 {
				q.MoreFlags = new(MoreQueryFlags)
			}
			if q.MoreFlags != nil {
				c.bits(&q.MoreFlags.Reserved, &q.MoreFlags.UserContentEquivalentVersionOK)
			}
			return nil
		}),
		optional("arguments", typeQueryArguments, &q.Arguments, (*QueryArguments).layout),
		optional("maxDataElements", typeDataConstraint, &q.MaxDataElements, compactLayout),
		filtersSlot(&q.Filters),
		knowledgeSlot(&q.Knowledge),
	}
}

// QueryArguments scope a [QueryChanges]. A null Cell means every cell.
type QueryArguments struct {
	IncludeStorageManifest bool   `json:"includeStorageManifest"`
	IncludeCellChanges     bool   `json:"includeCellChanges"`
	Reserved               uint8  `json:"reserved,omitzero"` // the other bits, in place
	Cell                   CellID `json:"cell"`
	Wire                   *Wire  `json:"wire,omitzero"`
}

func (a *QueryArguments) layout(c *coder) []slot {
	c.use(&a.Wire)
	c.bits(&a.Reserved, &a.IncludeStorageManifest, &a.IncludeCellChanges)
	a.Cell.code(c)
	return nil
}

// PutChanges applies a storage index from the request's package (section
// 2.2.2.1.4). AdditionalFlags, LockID and Knowledge are from later revisions.
type PutChanges struct {
	StorageIndex         ExtendedGUID `json:"storageIndex"`
	ExpectedStorageIndex ExtendedGUID `json:"expectedStorageIndex"`

	ImplyNullExpectedIfNoMapping      bool `json:"implyNullExpectedIfNoMapping"`
	Partial                           bool `json:"partial"`
	PartialLast                       bool `json:"partialLast"`
	FavorCoherencyFailureOverNotFound bool `json:"favorCoherencyFailureOverNotFound"`
	AbortRemainingOnFailure           bool `json:"abortRemainingOnFailure"`
	MultiRequestPutHint               bool `json:"multiRequestPutHint"`
	ReturnCompleteKnowledgeIfPossible bool `json:"returnCompleteKnowledgeIfPossible"`
	LastWriterWinsOnNextChange        bool `json:"lastWriterWinsOnNextChange"`

	AdditionalFlags *AdditionalFlags `json:"additionalFlags,omitzero"`
	LockID          *uuid.UUID       `json:"lockID,omitzero"`
	Knowledge       *Knowledge       `json:"knowledge,omitzero"`
}

func (p *PutChanges) slots() []slot {
	return []slot{
		one("putChanges", typePutChanges, func(c *coder) []slot {
			fields(&p.StorageIndex, &p.ExpectedStorageIndex)(c)
			c.bits(new(uint8), &p.ImplyNullExpectedIfNoMapping, &p.Partial, &p.PartialLast, &p.FavorCoherencyFailureOverNotFound,
				&p.AbortRemainingOnFailure, &p.MultiRequestPutHint, &p.ReturnCompleteKnowledgeIfPossible, &p.LastWriterWinsOnNextChange)
			return nil
		}),
		tried("additionalFlags", typeAdditionalFlags, &p.AdditionalFlags, (*AdditionalFlags).layout),
		tried("lockID", typeLockID, &p.LockID, guidLayout),
		knowledgeSlot(&p.Knowledge),
	}
}

// QueryRawStorageDump asks for a part of a diagnostic dump (section 2.2.2.1.5).
type QueryRawStorageDump struct {
	Format      uuid.UUID `json:"format"`
	CoherencyID Compact   `json:"coherencyID"`
	StartPoint  Compact   `json:"startPoint"`
	Quota       Compact   `json:"quota"`
	Wire        *Wire     `json:"wire,omitzero"`
}

func (q *QueryRawStorageDump) layout(c *coder) []slot {
	c.use(&q.Wire)
	c.guid(&q.Format)
	return fields(&q.CoherencyID, &q.StartPoint, &q.Quota)(c)
}

// FormattedData is the content of Put Raw Storage Dump and of Query Diagnostic
// Store Info (sections 2.2.2.1.6 and 2.2.2.1.7).
type FormattedData struct {
	Format uuid.UUID `json:"format"`
	Data   Bytes     `json:"data"`
	Wire   *Wire     `json:"wire,omitzero"`
}

func (d *FormattedData) layout(c *coder) []slot {
	c.use(&d.Wire)
	c.guid(&d.Format)
	c.binaryItem(&d.Data)
	return nil
}

// AllocateExtendedGUIDRange asks for unique extended GUIDs (section 2.2.2.1.8).
type AllocateExtendedGUIDRange struct {
	Count    Compact `json:"count"`
	Reserved uint8   `json:"reserved,omitzero"`
	Wire     *Wire   `json:"wire,omitzero"`
}

func (a *AllocateExtendedGUIDRange) layout(c *coder) []slot {
	c.use(&a.Wire)
	compact(c, &a.Count)
	fixed(c, &a.Reserved, 1)
	return nil
}
