package fsshttpb

import (
	"encoding/json"

	"github.com/symindex/symindex/binformats/internal/field"
)

// A CellErrorCode is the code of a cell error (section 2.2.3.2.1).
type CellErrorCode uint32

// The cell error codes. Those from 79 up are from later revisions.
const (
	CellUnknownError                       CellErrorCode = 1
	CellInvalidObject                      CellErrorCode = 2
	CellInvalidPartition                   CellErrorCode = 3
	CellRequestNotSupported                CellErrorCode = 4
	CellStorageReadOnly                    CellErrorCode = 5
	CellRevisionIDNotFound                 CellErrorCode = 6
	CellBadToken                           CellErrorCode = 7
	CellRequestNotFinished                 CellErrorCode = 8
	CellIncompatibleToken                  CellErrorCode = 9
	CellScopedCellStorage                  CellErrorCode = 11
	CellCoherencyFailure                   CellErrorCode = 12
	CellStorageStateDeserializationFailure CellErrorCode = 13
	CellIncompatibleProtocolVersion        CellErrorCode = 15
	CellReferencedDataElementNotFound      CellErrorCode = 16
	CellRequestStreamSchemaError           CellErrorCode = 18
	CellResponseStreamSchemaError          CellErrorCode = 19
	CellUnknownRequest                     CellErrorCode = 20
	CellStorageFailure                     CellErrorCode = 21
	CellStorageWriteOnly                   CellErrorCode = 22
	CellInvalidSerialization               CellErrorCode = 23
	CellDataElementNotFound                CellErrorCode = 24
	CellInvalidImplementation              CellErrorCode = 25
	CellIncompatibleOldStorage             CellErrorCode = 26
	CellIncompatibleNewStorage             CellErrorCode = 27
	CellIncorrectContextForDataElementID   CellErrorCode = 28
	CellObjectGroupDuplicateObjects        CellErrorCode = 29
	CellObjectReferenceNotFoundInRevision  CellErrorCode = 31
	CellMergeCellStorageStateConflict      CellErrorCode = 32
	CellUnknownQueryChangesFilter          CellErrorCode = 33
	CellUnsupportedQueryChangesFilter      CellErrorCode = 34
	CellUnableToProvideKnowledge           CellErrorCode = 35
	CellDataElementMissingID               CellErrorCode = 36
	CellDataElementMissingSerialNumber     CellErrorCode = 37
	CellRequestArgumentInvalid             CellErrorCode = 38
	CellPartialChangesNotSupported         CellErrorCode = 39
	CellStoreBusyRetryLater                CellErrorCode = 40
	CellGUIDTableNotSupported              CellErrorCode = 41
	CellDataElementCycle                   CellErrorCode = 42
	CellFragmentKnowledgeError             CellErrorCode = 43
	CellFragmentSizeMismatch               CellErrorCode = 44
	CellFragmentsIncomplete                CellErrorCode = 45
	CellFragmentInvalid                    CellErrorCode = 46
	CellAbortedAfterFailedPutChanges       CellErrorCode = 47
	CellRawStorageDumpFormatNotSupported   CellErrorCode = 49
	CellDiagnosticInformationNotSupported  CellErrorCode = 50
	CellUpgradeHasNoContents               CellErrorCode = 79
	CellUnableToAllocateExtendedGUIDs      CellErrorCode = 106
	CellSiteReadOnly                       CellErrorCode = 108
	CellMultiRequestPartitionQuotaReached  CellErrorCode = 111
	CellExtendedGUIDCollision              CellErrorCode = 112
	CellUpgradeNotPermitted                CellErrorCode = 113
	CellUpgradeThrottled                   CellErrorCode = 114
	CellUpgradedFileTooLarge               CellErrorCode = 115
)

var cellErrorCodeNames = field.Names[CellErrorCode]{
	CellUnknownError:                       "unknownError",
	CellInvalidObject:                      "invalidObject",
	CellInvalidPartition:                   "invalidPartition",
	CellRequestNotSupported:                "requestNotSupported",
	CellStorageReadOnly:                    "storageReadOnly",
	CellRevisionIDNotFound:                 "revisionIDNotFound",
	CellBadToken:                           "badToken",
	CellRequestNotFinished:                 "requestNotFinished",
	CellIncompatibleToken:                  "incompatibleToken",
	CellScopedCellStorage:                  "scopedCellStorage",
	CellCoherencyFailure:                   "coherencyFailure",
	CellStorageStateDeserializationFailure: "storageStateDeserializationFailure",
	CellIncompatibleProtocolVersion:        "incompatibleProtocolVersion",
	CellReferencedDataElementNotFound:      "referencedDataElementNotFound",
	CellRequestStreamSchemaError:           "requestStreamSchemaError",
	CellResponseStreamSchemaError:          "responseStreamSchemaError",
	CellUnknownRequest:                     "unknownRequest",
	CellStorageFailure:                     "storageFailure",
	CellStorageWriteOnly:                   "storageWriteOnly",
	CellInvalidSerialization:               "invalidSerialization",
	CellDataElementNotFound:                "dataElementNotFound",
	CellInvalidImplementation:              "invalidImplementation",
	CellIncompatibleOldStorage:             "incompatibleOldStorage",
	CellIncompatibleNewStorage:             "incompatibleNewStorage",
	CellIncorrectContextForDataElementID:   "incorrectContextForDataElementID",
	CellObjectGroupDuplicateObjects:        "objectGroupDuplicateObjects",
	CellObjectReferenceNotFoundInRevision:  "objectReferenceNotFoundInRevision",
	CellMergeCellStorageStateConflict:      "mergeCellStorageStateConflict",
	CellUnknownQueryChangesFilter:          "unknownQueryChangesFilter",
	CellUnsupportedQueryChangesFilter:      "unsupportedQueryChangesFilter",
	CellUnableToProvideKnowledge:           "unableToProvideKnowledge",
	CellDataElementMissingID:               "dataElementMissingID",
	CellDataElementMissingSerialNumber:     "dataElementMissingSerialNumber",
	CellRequestArgumentInvalid:             "requestArgumentInvalid",
	CellPartialChangesNotSupported:         "partialChangesNotSupported",
	CellStoreBusyRetryLater:                "storeBusyRetryLater",
	CellGUIDTableNotSupported:              "guidTableNotSupported",
	CellDataElementCycle:                   "dataElementCycle",
	CellFragmentKnowledgeError:             "fragmentKnowledgeError",
	CellFragmentSizeMismatch:               "fragmentSizeMismatch",
	CellFragmentsIncomplete:                "fragmentsIncomplete",
	CellFragmentInvalid:                    "fragmentInvalid",
	CellAbortedAfterFailedPutChanges:       "abortedAfterFailedPutChanges",
	CellRawStorageDumpFormatNotSupported:   "rawStorageDumpFormatNotSupported",
	CellDiagnosticInformationNotSupported:  "diagnosticInformationNotSupported",
	CellUpgradeHasNoContents:               "upgradeHasNoContents",
	CellUnableToAllocateExtendedGUIDs:      "unableToAllocateExtendedGUIDs",
	CellSiteReadOnly:                       "siteReadOnly",
	CellMultiRequestPartitionQuotaReached:  "multiRequestPartitionQuotaReached",
	CellExtendedGUIDCollision:              "extendedGUIDCollision",
	CellUpgradeNotPermitted:                "upgradeNotPermitted",
	CellUpgradeThrottled:                   "upgradeThrottled",
	CellUpgradedFileTooLarge:               "upgradedFileTooLarge",
}

// String returns the name of v, or its number.
func (v CellErrorCode) String() string { return cellErrorCodeNames.String(v) }

// Error returns the same as String. It lets v be the target of errors.Is.
func (v CellErrorCode) Error() string { return v.String() }

// MarshalJSON implements json.Marshaler.
func (v CellErrorCode) MarshalJSON() ([]byte, error) { return cellErrorCodeNames.Marshal(v) }

// UnmarshalJSON reads a name or a number.
func (v *CellErrorCode) UnmarshalJSON(data []byte) error {
	return cellErrorCodeNames.Unmarshal(data, v)
}

// A ProtocolErrorCode is the code of a protocol error (section 2.2.3.2.2).
type ProtocolErrorCode uint32

// The protocol error codes. Any other is an unspecified server error.
const (
	ProtocolUnknownError           ProtocolErrorCode = 1
	ProtocolIncompleteRequest      ProtocolErrorCode = 50
	ProtocolUnknownInternalError   ProtocolErrorCode = 61
	ProtocolInvalidRequest         ProtocolErrorCode = 108
	ProtocolStreamObjectInvalid    ProtocolErrorCode = 142
	ProtocolStreamObjectUnexpected ProtocolErrorCode = 143
	ProtocolCompoundNestingError   ProtocolErrorCode = 144
	ProtocolInvalidRequestFormat   ProtocolErrorCode = 145
)

var protocolErrorCodeNames = field.Names[ProtocolErrorCode]{
	ProtocolUnknownError:           "unknownError",
	ProtocolIncompleteRequest:      "incompleteRequest",
	ProtocolUnknownInternalError:   "unknownInternalError",
	ProtocolInvalidRequest:         "invalidRequest",
	ProtocolStreamObjectInvalid:    "streamObjectInvalid",
	ProtocolStreamObjectUnexpected: "streamObjectUnexpected",
	ProtocolCompoundNestingError:   "compoundNestingError",
	ProtocolInvalidRequestFormat:   "invalidRequestFormat",
}

// String returns the name of v, or its number.
func (v ProtocolErrorCode) String() string { return protocolErrorCodeNames.String(v) }

// Error returns the same as String. It lets v be the target of errors.Is.
func (v ProtocolErrorCode) Error() string { return v.String() }

// MarshalJSON implements json.Marshaler.
func (v ProtocolErrorCode) MarshalJSON() ([]byte, error) { return protocolErrorCodeNames.Marshal(v) }

// UnmarshalJSON reads a name or a number.
func (v *ProtocolErrorCode) UnmarshalJSON(data []byte) error {
	return protocolErrorCodeNames.Unmarshal(data, v)
}

// A Win32Code is a Windows error code (section 2.2.3.2.3). Common ones have the
// names of MS-ERREF.
type Win32Code uint32

var win32Names = field.Names[Win32Code]{
	0: "ERROR_SUCCESS", 2: "ERROR_FILE_NOT_FOUND", 3: "ERROR_PATH_NOT_FOUND", 5: "ERROR_ACCESS_DENIED",
	8: "ERROR_NOT_ENOUGH_MEMORY", 13: "ERROR_INVALID_DATA", 32: "ERROR_SHARING_VIOLATION", 33: "ERROR_LOCK_VIOLATION",
	50: "ERROR_NOT_SUPPORTED", 80: "ERROR_FILE_EXISTS", 87: "ERROR_INVALID_PARAMETER", 112: "ERROR_DISK_FULL",
}

// String returns the name of v, or its number.
func (v Win32Code) String() string { return win32Names.String(v) }

// Error returns the same as String. It lets v be the target of errors.Is.
func (v Win32Code) Error() string { return v.String() }

// MarshalJSON implements json.Marshaler.
func (v Win32Code) MarshalJSON() ([]byte, error) { return win32Names.Marshal(v) }

// UnmarshalJSON reads a name or a number.
func (v *Win32Code) UnmarshalJSON(data []byte) error { return win32Names.Unmarshal(data, v) }

// An HRESULT is a COM status, 0 for success (section 2.2.3.2.4). Common ones have
// the names of MS-ERREF.
type HRESULT uint32

var hresultNames = field.Names[HRESULT]{
	0: "S_OK", 1: "S_FALSE", 0x80004001: "E_NOTIMPL", 0x80004004: "E_ABORT", 0x80004005: "E_FAIL",
	0x8000FFFF: "E_UNEXPECTED", 0x80070005: "E_ACCESSDENIED", 0x8007000E: "E_OUTOFMEMORY", 0x80070057: "E_INVALIDARG",
}

// String returns the name of v, or its number.
func (v HRESULT) String() string { return hresultNames.Hex(v) }

// Error returns the same as String. It lets v be the target of errors.Is.
func (v HRESULT) Error() string { return v.String() }

// MarshalJSON implements json.Marshaler.
func (v HRESULT) MarshalJSON() ([]byte, error) { return json.Marshal(v.String()) }

// UnmarshalJSON reads a name or a number.
func (v *HRESULT) UnmarshalJSON(data []byte) error { return hresultNames.Unmarshal(data, v) }
