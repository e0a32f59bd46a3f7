package fsshttpb

import "github.com/symindex/symindex/binformats/internal/field"

// An ElementType is the type of a data element (section 2.2.1.12.1).
type ElementType uint64

// The data element types. ElementNone is for filters only.
const (
	ElementNone             ElementType = 0
	ElementStorageIndex     ElementType = 1
	ElementStorageManifest  ElementType = 2
	ElementCellManifest     ElementType = 3
	ElementRevisionManifest ElementType = 4
	ElementObjectGroup      ElementType = 5
	ElementFragment         ElementType = 6
	ElementBLOB             ElementType = 10
)

var elementTypeNames = field.Names[ElementType]{
	ElementNone:             "none",
	ElementStorageIndex:     "storageIndex",
	ElementStorageManifest:  "storageManifest",
	ElementCellManifest:     "cellManifest",
	ElementRevisionManifest: "revisionManifest",
	ElementObjectGroup:      "objectGroup",
	ElementFragment:         "fragment",
	ElementBLOB:             "blob",
}

// String returns the name of v, or its number.
func (v ElementType) String() string { return elementTypeNames.String(v) }

// MarshalJSON implements json.Marshaler.
func (v ElementType) MarshalJSON() ([]byte, error) { return elementTypeNames.Marshal(v) }

// UnmarshalJSON reads a name or a number.
func (v *ElementType) UnmarshalJSON(data []byte) error { return elementTypeNames.Unmarshal(data, v) }

// A ChangeFrequency says how often an object changes (section 2.2.1.12.6.3.1).
type ChangeFrequency uint64

// The change frequencies. Later revisions allow higher values.
const (
	ChangeUnknown     ChangeFrequency = 0
	ChangeFrequent    ChangeFrequency = 1
	ChangeInfrequent  ChangeFrequency = 2
	ChangeIndependent ChangeFrequency = 3
)

var changeFrequencyNames = field.Names[ChangeFrequency]{
	ChangeUnknown:     "unknown",
	ChangeFrequent:    "frequent",
	ChangeInfrequent:  "infrequent",
	ChangeIndependent: "independent",
}

// String returns the name of v, or its number.
func (v ChangeFrequency) String() string { return changeFrequencyNames.String(v) }

// MarshalJSON implements json.Marshaler.
func (v ChangeFrequency) MarshalJSON() ([]byte, error) { return changeFrequencyNames.Marshal(v) }

// UnmarshalJSON reads a name or a number.
func (v *ChangeFrequency) UnmarshalJSON(data []byte) error {
	return changeFrequencyNames.Unmarshal(data, v)
}

// A RequestType is the operation of a sub-request or sub-response (section 2.2.1.6).
type RequestType uint64

// The request types.
const (
	RequestQueryAccess               RequestType = 1
	RequestQueryChanges              RequestType = 2
	RequestPutChanges                RequestType = 5
	RequestQueryRawStorageDump       RequestType = 6
	RequestPutRawStorageDump         RequestType = 7
	RequestQueryDiagnosticStoreInfo  RequestType = 8
	RequestAllocateExtendedGUIDRange RequestType = 11
)

var requestTypeNames = field.Names[RequestType]{
	RequestQueryAccess:               "queryAccess",
	RequestQueryChanges:              "queryChanges",
	RequestPutChanges:                "putChanges",
	RequestQueryRawStorageDump:       "queryRawStorageDump",
	RequestPutRawStorageDump:         "putRawStorageDump",
	RequestQueryDiagnosticStoreInfo:  "queryDiagnosticStoreInfo",
	RequestAllocateExtendedGUIDRange: "allocateExtendedGUIDRange",
}

// String returns the name of v, or its number.
func (v RequestType) String() string { return requestTypeNames.String(v) }

// MarshalJSON implements json.Marshaler.
func (v RequestType) MarshalJSON() ([]byte, error) { return requestTypeNames.Marshal(v) }

// UnmarshalJSON reads a name or a number.
func (v *RequestType) UnmarshalJSON(data []byte) error { return requestTypeNames.Unmarshal(data, v) }

// A FilterType says what a filter matches (section 2.2.2.1.3.1).
type FilterType uint8

// The filter types.
const (
	FilterAll                    FilterType = 1
	FilterElementType            FilterType = 2
	FilterStorageIndexReferenced FilterType = 3
	FilterCellID                 FilterType = 4
	FilterCustom                 FilterType = 5
	FilterElementIDs             FilterType = 6
	FilterHierarchy              FilterType = 7
)

var filterTypeNames = field.Names[FilterType]{
	FilterAll:                    "all",
	FilterElementType:            "elementType",
	FilterStorageIndexReferenced: "storageIndexReferenced",
	FilterCellID:                 "cellID",
	FilterCustom:                 "custom",
	FilterElementIDs:             "elementIDs",
	FilterHierarchy:              "hierarchy",
}

// String returns the name of v, or its number.
func (v FilterType) String() string { return filterTypeNames.String(v) }

// MarshalJSON implements json.Marshaler.
func (v FilterType) MarshalJSON() ([]byte, error) { return filterTypeNames.Marshal(v) }

// UnmarshalJSON reads a name or a number.
func (v *FilterType) UnmarshalJSON(data []byte) error { return filterTypeNames.Unmarshal(data, v) }

// A FilterOperation says what becomes of the data elements that a filter matches.
type FilterOperation uint8

// The filter operations.
const (
	OperationExclude FilterOperation = 0
	OperationInclude FilterOperation = 1
)

var filterOperationNames = field.Names[FilterOperation]{
	OperationExclude: "exclude",
	OperationInclude: "include",
}

// String returns the name of v, or its number.
func (v FilterOperation) String() string { return filterOperationNames.String(v) }

// MarshalJSON implements json.Marshaler.
func (v FilterOperation) MarshalJSON() ([]byte, error) { return filterOperationNames.Marshal(v) }

// UnmarshalJSON reads a name or a number.
func (v *FilterOperation) UnmarshalJSON(data []byte) error {
	return filterOperationNames.Unmarshal(data, v)
}

// A HierarchyDepth says how far a hierarchy filter reaches (section 2.2.2.1.3.1.7).
type HierarchyDepth uint8

// The depths.
const (
	DepthIndexOnly     HierarchyDepth = 0
	DepthFirstElements HierarchyDepth = 1
	DepthSingleLevel   HierarchyDepth = 2
	DepthDeep          HierarchyDepth = 3
)

var hierarchyDepthNames = field.Names[HierarchyDepth]{
	DepthIndexOnly:     "indexOnly",
	DepthFirstElements: "firstElements",
	DepthSingleLevel:   "singleLevel",
	DepthDeep:          "deep",
}

// String returns the name of v, or its number.
func (v HierarchyDepth) String() string { return hierarchyDepthNames.String(v) }

// MarshalJSON implements json.Marshaler.
func (v HierarchyDepth) MarshalJSON() ([]byte, error) { return hierarchyDepthNames.Marshal(v) }

// UnmarshalJSON reads a name or a number.
func (v *HierarchyDepth) UnmarshalJSON(data []byte) error {
	return hierarchyDepthNames.Unmarshal(data, v)
}
