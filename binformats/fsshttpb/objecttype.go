package fsshttpb

import (
	"encoding/json"

	"github.com/symindex/symindex/binformats/internal/field"
)

// An ObjectType is the 14-bit type of a stream object (section 2.2.1.5).
type ObjectType uint16

const (
	typeDataElement              ObjectType = 0x01
	typeBLOB                     ObjectType = 0x02
	typeExcludedData             ObjectType = 0x03
	typeWaterlineEntry           ObjectType = 0x04
	typeBLOBDeclaration          ObjectType = 0x05
	typeElementHash              ObjectType = 0x06
	typeStorageRoot              ObjectType = 0x07
	typeRevisionRoot             ObjectType = 0x0A
	typeCurrentRevision          ObjectType = 0x0B
	typeSchema                   ObjectType = 0x0C
	typeRevisionMapping          ObjectType = 0x0D
	typeCellMapping              ObjectType = 0x0E
	typeCellRange                ObjectType = 0x0F
	typeKnowledge                ObjectType = 0x10
	typeManifestMapping          ObjectType = 0x11
	typeCellKnowledge            ObjectType = 0x14
	typePackage                  ObjectType = 0x15
	typeObjectData               ObjectType = 0x16
	typeCellEntry                ObjectType = 0x17
	typeDeclaration              ObjectType = 0x18
	typeGroupReference           ObjectType = 0x19
	typeRevisionManifest         ObjectType = 0x1A
	typeBLOBReference            ObjectType = 0x1C
	typeGroupDeclarations        ObjectType = 0x1D
	typeGroupData                ObjectType = 0x1E
	typeWaterlineKnowledge       ObjectType = 0x29
	typeContentTagKnowledge      ObjectType = 0x2D
	typeContentTagEntry          ObjectType = 0x2E
	typeRequest                  ObjectType = 0x40
	typeSubResponse              ObjectType = 0x41
	typeSubRequest               ObjectType = 0x42
	typeReadAccess               ObjectType = 0x43
	typeSpecializedKnowledge     ObjectType = 0x44
	typeReassignAll              ObjectType = 0x45
	typeWriteAccess              ObjectType = 0x46
	typeFilter                   ObjectType = 0x47
	typeErrorWin32               ObjectType = 0x49
	typeErrorProtocol            ObjectType = 0x4B
	typeError                    ObjectType = 0x4D
	typeErrorText                ObjectType = 0x4E
	typeUserAgentVersion         ObjectType = 0x4F
	typeCustomFilter             ObjectType = 0x50
	typeQueryChanges             ObjectType = 0x51
	typeErrorHRESULT             ObjectType = 0x52
	typeReassign                 ObjectType = 0x53
	typeIDsFilter                ObjectType = 0x54
	typeUserAgentGUID            ObjectType = 0x55
	typeTypeFilter               ObjectType = 0x57
	typeDataConstraint           ObjectType = 0x59
	typePutChanges               ObjectType = 0x5A
	typeQueryArguments           ObjectType = 0x5B
	typeCellFilter               ObjectType = 0x5C
	typeUserAgent                ObjectType = 0x5D
	typeQueryChangesResponse     ObjectType = 0x5F
	typeHierarchyFilter          ObjectType = 0x60
	typeResponse                 ObjectType = 0x62
	typeErrorCell                ObjectType = 0x66
	typeFilterFlags              ObjectType = 0x68
	typeFragment                 ObjectType = 0x6A
	typeFragmentKnowledge        ObjectType = 0x6B
	typeFragmentEntry            ObjectType = 0x6C
	typeQueryDump                ObjectType = 0x72
	typeQueryDumpResponse        ObjectType = 0x73
	typePutDump                  ObjectType = 0x74
	typeQueryDiagnostics         ObjectType = 0x75
	typeQueryDiagnosticsResponse ObjectType = 0x76
	typeMetadata                 ObjectType = 0x78
	typeMetadataDeclarations     ObjectType = 0x79
	typeOneNote                  ObjectType = 0x7A
	typeAllocate                 ObjectType = 0x80
	typeAllocateResponse         ObjectType = 0x81
	typeTargetPartition          ObjectType = 0x83
	typeLockID                   ObjectType = 0x85
	typeAdditionalFlags          ObjectType = 0x86
	typePutChangesResponse       ObjectType = 0x87
	typeDiagnosticOutput         ObjectType = 0x89
	typeClientAndPlatform        ObjectType = 0x8B
	typeVersionToken             ObjectType = 0x8C
	typeRoundtripOptions         ObjectType = 0x8D
)

// The types given by number are from later revisions, and are kept as bytes.
var objectTypeNames = field.Names[ObjectType]{
	typeDataElement:              "dataElement",
	typeBLOB:                     "objectDataBLOB",
	typeExcludedData:             "excludedObjectData",
	typeWaterlineEntry:           "waterlineKnowledgeEntry",
	typeBLOBDeclaration:          "objectBLOBDeclaration",
	typeElementHash:              "dataElementHash",
	typeStorageRoot:              "storageManifestRoot",
	typeRevisionRoot:             "revisionManifestRoot",
	typeCurrentRevision:          "currentRevision",
	typeSchema:                   "schemaGUID",
	typeRevisionMapping:          "revisionMapping",
	typeCellMapping:              "cellMapping",
	typeCellRange:                "cellKnowledgeRange",
	typeKnowledge:                "knowledge",
	typeManifestMapping:          "manifestMapping",
	typeCellKnowledge:            "cellKnowledge",
	typePackage:                  "dataElementPackage",
	typeObjectData:               "objectData",
	typeCellEntry:                "cellKnowledgeEntry",
	typeDeclaration:              "objectDeclaration",
	typeGroupReference:           "objectGroupReference",
	typeRevisionManifest:         "revisionManifest",
	typeBLOBReference:            "objectBLOBReference",
	typeGroupDeclarations:        "objectGroupDeclarations",
	typeGroupData:                "objectGroupData",
	typeWaterlineKnowledge:       "waterlineKnowledge",
	typeContentTagKnowledge:      "contentTagKnowledge",
	typeContentTagEntry:          "contentTagEntry",
	0x30:                         "queryChangesVersioning",
	typeRequest:                  "request",
	typeSubResponse:              "subResponse",
	typeSubRequest:               "subRequest",
	typeReadAccess:               "readAccessResponse",
	typeSpecializedKnowledge:     "specializedKnowledge",
	typeReassignAll:              "serialNumberReassignAll",
	typeWriteAccess:              "writeAccessResponse",
	typeFilter:                   "filter",
	typeErrorWin32:               "errorWin32",
	typeErrorProtocol:            "errorProtocol",
	typeError:                    "error",
	typeErrorText:                "errorText",
	typeUserAgentVersion:         "userAgentVersion",
	typeCustomFilter:             "filterSchemaSpecific",
	typeQueryChanges:             "queryChangesRequest",
	typeErrorHRESULT:             "errorHRESULT",
	typeReassign:                 "serialNumberReassign",
	typeIDsFilter:                "filterDataElementIDs",
	typeUserAgentGUID:            "userAgentGUID",
	typeTypeFilter:               "filterDataElementType",
	typeDataConstraint:           "queryChangesDataConstraint",
	typePutChanges:               "putChangesRequest",
	typeQueryArguments:           "queryChangesArguments",
	typeCellFilter:               "filterCellID",
	typeUserAgent:                "userAgent",
	typeQueryChangesResponse:     "queryChangesResponse",
	typeHierarchyFilter:          "filterHierarchy",
	typeResponse:                 "response",
	typeErrorCell:                "errorCell",
	typeFilterFlags:              "filterFlags",
	typeFragment:                 "dataElementFragment",
	typeFragmentKnowledge:        "fragmentKnowledge",
	typeFragmentEntry:            "fragmentKnowledgeEntry",
	typeQueryDump:                "queryRawStorageDumpRequest",
	typeQueryDumpResponse:        "queryRawStorageDumpResponse",
	typePutDump:                  "putRawStorageDumpRequest",
	typeQueryDiagnostics:         "queryDiagnosticStoreInfoRequest",
	typeQueryDiagnosticsResponse: "queryDiagnosticStoreInfoResponse",
	typeMetadata:                 "objectMetadata",
	typeMetadataDeclarations:     "objectMetadataDeclarations",
	typeOneNote:                  "oneNotePackaging",
	typeAllocate:                 "allocateExtendedGUIDRangeRequest",
	typeAllocateResponse:         "allocateExtendedGUIDRangeResponse",
	typeTargetPartition:          "targetPartitionID",
	typeLockID:                   "putChangesLockID",
	typeAdditionalFlags:          "putChangesAdditionalFlags",
	typePutChangesResponse:       "putChangesResponse",
	0x88:                         "requestHashingOptions",
	typeDiagnosticOutput:         "diagnosticOutput",
	0x8A:                         "diagnosticInput",
	typeClientAndPlatform:        "userAgentClientAndPlatform",
	typeVersionToken:             "versionTokenKnowledge",
	typeRoundtripOptions:         "cellRoundtripOptions",
	0x8E:                         "fileHash",
}

// String returns the name of v, or its number.
func (v ObjectType) String() string { return objectTypeNames.Hex(v) }

// MarshalJSON implements json.Marshaler.
func (v ObjectType) MarshalJSON() ([]byte, error) { return json.Marshal(v.String()) }

// UnmarshalJSON reads a name or a number.
func (v *ObjectType) UnmarshalJSON(data []byte) error { return objectTypeNames.Unmarshal(data, v) }

func (v ObjectType) compound() bool {
	switch v {
	case typeDataElement, typeKnowledge, typeCellKnowledge, typePackage, typeGroupDeclarations,
		typeGroupData, typeWaterlineKnowledge, typeContentTagKnowledge, typeRequest, typeSubResponse,
		typeSubRequest, typeReadAccess, typeSpecializedKnowledge, typeWriteAccess, typeFilter,
		typeError, typeUserAgent, typeResponse, typeFragmentKnowledge, typeMetadataDeclarations,
		typeOneNote:
		return true
	}
	return false
}
