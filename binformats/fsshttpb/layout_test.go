package fsshttpb

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"strconv"
	"strings"
	"testing"

	"github.com/google/uuid"
)

// assemble builds bytes without the package's help. The source has hex bytes, G
// for a GUID, "(TT fields )" for a single object of type TT, and
// "[TT fields | children ]" for a compound one.
func assemble(t testing.TB, source string) []byte {
	t.Helper()
	tokens := strings.Fields(strings.ReplaceAll(source, "G", testGUIDHex))
	var sequence func() []byte
	sequence = func() (out []byte) {
		for len(tokens) > 0 {
			token := tokens[0]
			tokens = tokens[1:]
			if strings.Contains(")|]", token) {
				break
			}
			b, err := hex.DecodeString(token)
			if err == nil {
				out = append(out, b...)
				continue
			}
			typ, err := strconv.ParseUint(token[1:], 16, 14)
			if err != nil {
				t.Fatal(err)
			}
			fields, header := sequence(), uint32(typ)<<3
			if token[0] == '[' {
				header |= 4
			}
			if typ < 64 && len(fields) < 127 {
				out = binary.LittleEndian.AppendUint16(out, uint16(header)|uint16(len(fields))<<9)
			} else {
				out = binary.LittleEndian.AppendUint32(out, header|2|uint32(len(fields))<<17)
			}
			out = append(out, fields...)
			if token[0] == '[' && typ < 64 {
				out = append(append(out, sequence()...), byte(typ<<2|1))
			} else if token[0] == '[' {
				out = binary.LittleEndian.AppendUint16(append(out, sequence()...), uint16(typ<<2|3))
			}
		}
		return out
	}
	return sequence()
}

type layoutCase struct {
	name, source string
	want         Value
}

const (
	requestStart  = "0e000b00 9ccf29f33994069b "
	responseStart = "0c000b00 9dcf29f33994069b "
	cellError     = "[4d 56a7665ace879042a38bc61c5ba05a67 | "
	hresultError  = "[4d f2c8548401e45a40a198a10b6991b56e | "
)

// layoutCases has, from the text of section 2, all that section 4 has no example of.
func layoutCases() []layoutCase {
	filter := func(name, source string, f Filter) layoutCase {
		return layoutCase{name, "[42 00 05 00 | (51 00 ) " + source + " ]",
			&SubRequest{Type: RequestQueryChanges, QueryChanges: &QueryChanges{Filters: []Filter{f}}}}
	}
	partition := func(w *Wire) *SubRequest {
		r := &SubRequest{Type: RequestQueryAccess, TargetPartition: &testGUID}
		if w != nil {
			r.Wire = &Wire{Parts: map[string]*Wire{"targetPartition": w}}
		}
		return r
	}
	blob := func(size int, w *Wire) *DataElement {
		return &DataElement{Type: ElementBLOB, BLOB: &BLOB{Data: make(Bytes, size), Wire: w}}
	}
	zeros := func(n int) string { return strings.Repeat("00", n) }
	return []layoutCase{
		{"object group", `[01 0c G 00 0b | (06 03 05aabb )
			[1d | (18 14 G 03 05 03 03 ) (05 1c G 24 G 05 00 00 ) (18 2c G 00 13 00 00 ) ]
			[79 | (78 03 ) (78 05 ) (78 09 ) ]
			[1e | (16 03 1c G 03 0c G 00 05 0102 ) (1c 00 00 24 G ) (03 00 00 13 ) ] ]`,
			&DataElement{ID: id(1), Type: ElementObjectGroup, ObjectGroup: &ObjectGroup{
				Hash: &ElementHash{Scheme: 1, Data: Bytes{0xAA, 0xBB}},
				Declarations: []Declaration{
					{Object: id(2), Partition: 1, DataSize: 2, ObjectReferenceCount: 1, CellReferenceCount: 1},
					{Kind: InBLOB, Object: id(3), BLOB: id(4), Partition: 2},
					{Object: id(5), DataSize: 9},
				},
				Metadata: &Metadata{ChangeFrequencies: []ChangeFrequency{ChangeFrequent, ChangeInfrequent, 4}},
				Data: []ObjectData{
					{ObjectReferences: []ExtendedGUID{id(3)}, CellReferences: []CellID{{First: id(1)}}, Data: Bytes{1, 2}},
					{Kind: InBLOB, BLOB: id(4)},
					{Kind: Excluded, ExcludedSize: 9},
				},
			}}},
		{"BLOB declaration of 2012", "[01 00 00 0b | [1d | (05 1c G 24 G 03 b204 03 00 ) ] [1e | (1c 03 0c G 00 24 G ) ] ]",
			&DataElement{Type: ElementObjectGroup, ObjectGroup: &ObjectGroup{
				Declarations: []Declaration{{Kind: InBLOB, Object: id(3), BLOB: id(4), Partition: 1, Sized: true, DataSize: 300, ObjectReferenceCount: 1}},
				Data:         []ObjectData{{Kind: InBLOB, BLOB: id(4), ObjectReferences: []ExtendedGUID{id(1)}}}}}},
		{"BLOB declaration with a surplus", "[01 00 00 0b | [1d | (05 00 00 03 00 00 0303 ) ] [1e | (1c 00 00 00 ) ] ]",
			&DataElement{Type: ElementObjectGroup, ObjectGroup: &ObjectGroup{
				Declarations: []Declaration{{Kind: InBLOB, Partition: 1, Wire: &Wire{Surplus: Bytes{3, 3}}}},
				Data:         []ObjectData{{Kind: InBLOB}}}}},
		{"declaration without data", "[01 00 00 0b | [1d | (18 00 00 21 2f 00 ) ] [1e | ] ]",
			&DataElement{Type: ElementObjectGroup, ObjectGroup: &ObjectGroup{
				Declarations: []Declaration{{DataSize: 16, ObjectReferenceCount: 23}}, Verbatim: true}}},
		{"fragment", "[01 00 00 0d | (6a 0c G 13 07 05 05aabb ) ]",
			&DataElement{Type: ElementFragment, Fragment: &Fragment{Element: id(1), ElementSize: 9, Start: 3, Data: Bytes{0xAA, 0xBB}}}},
		{"raw fragment", "[01 00 00 0d | (6a 0c G 13 07 05 03bb ) ]",
			&DataElement{Type: ElementFragment, Fragment: &Fragment{Element: id(1), ElementSize: 9, Start: 3, Data: Bytes{3, 0xBB}, Raw: true}}},
		{"payload of 126", "[01 00 00 15 | 10fc fb" + zeros(125) + " ]", blob(125, nil)},
		{"payload of 127", "[01 00 00 15 | 1200fe00 fd" + zeros(126) + " ]", blob(126, nil)},
		{"payload of 127 with a short start", "[01 00 00 15 | 10fe fd" + zeros(126) + " ]", blob(126, &Wire{StartBits: 16})},
		{"payload of 32766", "[01 00 00 15 | 1200fcff dcff03" + zeros(32763) + " ]", blob(32763, nil)},
		{"payload of 32767", "[01 00 00 15 | 1200feff fcff03 e4ff03" + zeros(32764) + " ]", blob(32764, nil)},
		{"more knowledge", `[10 | [44 f6357a326107144496 8651e900667a4d | [14 | (17 80 G 0500000000000000 ) (0f G 03 05 ) ] ]
			[44 354fbe0adf013441a24a7c79f0859844 | [6b | (6c 0c G 13 03 05 ) ] ]
			[44 c1e212bf4fe65949828273b9a24a7c44 | (8c aabb ) ] [44 G | ] ]`,
			&Knowledge{Specialized: []SpecializedKnowledge{
				{Type: KnowledgeCell, Cell: &CellKnowledge{
					Entries: []SerialNumber{{testGUID, 5}}, Ranges: []CellRange{{GUID: testGUID, From: 1, To: 2}},
					Wire: &Wire{Order: []string{"entries", "ranges"}}}},
				{Type: KnowledgeFragment, Fragment: &FragmentKnowledge{Entries: []FragmentEntry{{Element: id(1), ElementSize: 9, Chunk: Chunk{1, 2}}}}},
				{Type: KnowledgeVersionToken, VersionToken: &VersionTokenKnowledge{Token: Bytes{0xAA, 0xBB}}},
				{Type: KnowledgeType(testGUID.String())},
			}}},

		{"target partition", "[42 00 03 00 | (83 G ) ]", partition(nil)},
		{"closed target partition", "[42 00 03 00 | (83 G ) 0f02 ]", partition(&Wire{Closed: true})},
		{"compound target partition", "[42 00 03 00 | [83 G | ] ]", partition(&Wire{Compound: true})},
		{"query changes flags", "[42 03 05 07 | (51 2b ad 07 ) (5b 06 0c G 00 ) ]",
			&SubRequest{ID: 1, Type: RequestQueryChanges, Priority: 3,
				QueryChanges: &QueryChanges{AllowFragments: true, IncludeFilteredOutInKnowledge: true, Reserved: 0x21,
					MoreFlags: &MoreQueryFlags{UserContentEquivalentVersionOK: true, Reserved: 0xAC},
					Arguments: &QueryArguments{IncludeCellChanges: true, Reserved: 4, Cell: CellID{First: id(1)}}},
				Wire: &Wire{Parts: map[string]*Wire{"queryChanges": {Surplus: Bytes{7}}}}}},
		{"additional flags", "[42 00 0b 00 | (5a 00 00 00 ) (86 5580 00 ) ]",
			&SubRequest{Type: RequestPutChanges, PutChanges: &PutChanges{AdditionalFlags: &AdditionalFlags{
				ReturnAppliedStorageIndex: true, CheckForIDReuse: true, FullFileReplace: true, Reserved: 0x8040, Wire: &Wire{Surplus: Bytes{0}}}}}},
		{"other additional flags", "[42 00 0b 00 | (5a 00 00 00 ) (86 2a00 ) ]",
			&SubRequest{Type: RequestPutChanges, PutChanges: &PutChanges{AdditionalFlags: &AdditionalFlags{
				ReturnElementsAdded: true, CheckOnlyAppliedMappings: true, RequireMappingsRooted: true}}}},
		{"put changes flags", "[42 00 0b 00 | (5a 0c G 14 G a5 ) (85 G ) [10 | ] ]",
			&SubRequest{Type: RequestPutChanges, PutChanges: &PutChanges{StorageIndex: id(1), ExpectedStorageIndex: id(2),
				ImplyNullExpectedIfNoMapping: true, PartialLast: true, MultiRequestPutHint: true, LastWriterWinsOnNextChange: true,
				LockID: &testGUID, Knowledge: &Knowledge{}}}},
		{"query dump", "[42 00 0d 00 | (72 G 03 05 07 ) ]", &SubRequest{Type: RequestQueryRawStorageDump,
			QueryRawStorageDump: &QueryRawStorageDump{Format: testGUID, CoherencyID: 1, StartPoint: 2, Quota: 3}}},
		{"put dump", "[42 00 0f 00 | (74 G 03aa ) ]", &SubRequest{Type: RequestPutRawStorageDump,
			PutRawStorageDump: &FormattedData{Format: testGUID, Data: Bytes{0xAA}}}},
		{"query diagnostics", "[42 00 11 00 | (75 G 03aa ) ]", &SubRequest{Type: RequestQueryDiagnosticStoreInfo,
			QueryDiagnosticStoreInfo: &FormattedData{Format: testGUID, Data: Bytes{0xAA}}}},
		{"allocate", "[42 00 17 00 | (80 c9 00 ) ]", &SubRequest{Type: RequestAllocateExtendedGUIDRange,
			AllocateExtendedGUIDRange: &AllocateExtendedGUIDRange{Count: 100}}},

		filter("all", "[47 01 00 | ] (68 01 )", Filter{Type: FilterAll, Flags: &FilterFlags{FailIfUnsupported: true}}),
		filter("by type", "[47 02 01 | (57 15 ) ]", Filter{Type: FilterElementType, Operation: OperationInclude, ElementType: new(ElementBLOB)}),
		filter("referenced", "[47 03 00 | ]", Filter{Type: FilterStorageIndexReferenced}),
		filter("by cell", "[47 04 00 | (5c 0c G 14 G ) ]", Filter{Type: FilterCellID, CellID: &CellID{id(1), id(2)}}),
		filter("custom", "[47 05 00 | (50 G aabb ) ]", Filter{Type: FilterCustom, Custom: &CustomFilter{Schema: testGUID, Data: Bytes{0xAA, 0xBB}}}),
		filter("by ids", "[47 06 00 | (54 05 0c G 00 ) ]", Filter{Type: FilterElementIDs, ElementIDs: &ElementIDsFilter{IDs: []ExtendedGUID{id(1), {}}}}),
		filter("hierarchy", "[47 07 00 | (60 03 29 G 01000000 ) ]",
			Filter{Type: FilterHierarchy, Hierarchy: &HierarchyFilter{Depth: DepthDeep, Key: Bytes{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 1, 0, 0, 0}}}),
		filter("hierarchy of 2012", "[47 07 00 | (60 02 03 0c G ) ]",
			Filter{Type: FilterHierarchy, Hierarchy: &HierarchyFilter{Depth: DepthSingleLevel, Keys: []ExtendedGUID{id(1)}}}),

		{"access", "[41 00 03 00 | [43 | " + hresultError + "(52 00000000 ) ] ] [46 | " + cellError + "(66 05000000 ) ] ] ]",
			&SubResponse{Type: RequestQueryAccess, QueryAccess: &QueryAccessResult{
				Read: ResponseError{Type: ErrorHRESULT, HRESULT: new(HRESULT)}, Write: ResponseError{Type: ErrorCell, Cell: new(CellStorageReadOnly)}}}},
		{"partial changes", "[41 00 05 00 | (5f 00 81 ) ]",
			&SubResponse{Type: RequestQueryChanges, QueryChanges: &QueryChangesResult{Partial: true, Reserved: 0x80}}},
		{"put result", "[41 00 0b 00 | (87 0c G 03 14 G ) (45 00 ) (53 1c G 00 ) [10 | ] (89 03 ) ]",
			&SubResponse{Type: RequestPutChanges, PutChanges: &PutChangesResult{
				Applied:     &AppliedChanges{StorageIndex: id(1), ElementsAdded: []ExtendedGUID{id(2)}},
				ReassignAll: &ReassignAll{}, Reassigned: []Mapping{{Element: id(3)}}, Knowledge: &Knowledge{},
				DiagnosticOutput: &DiagnosticOutput{Forced: true, Reserved: 2}}}},
		{"later objects with other layouts", "[41 00 0b 00 | (87 ) (53 ff ) [10 | ] ]",
			&SubResponse{Type: RequestPutChanges, PutChanges: &PutChangesResult{Knowledge: &Knowledge{}},
				Wire: &Wire{Unknown: []StreamObject{{Type: 0x87}, {Type: 0x53, Data: Bytes{0xFF}}}, Order: []string{"unknown", "knowledge"}}}},
		{"dump", "[41 00 0d 00 | (73 03aa 05 07 01 ) ]", &SubResponse{Type: RequestQueryRawStorageDump,
			QueryRawStorageDump: &RawStorageDump{Data: Bytes{0xAA}, CoherencyID: 2, NextStartPoint: 3, Partial: true}}},
		{"dump stored", "[41 00 0f 00 | ]", &SubResponse{Type: RequestPutRawStorageDump}},
		{"diagnostics", "[41 00 11 00 | (76 03aa ) ]", &SubResponse{Type: RequestQueryDiagnosticStoreInfo,
			QueryDiagnosticStoreInfo: &DiagnosticInfo{Data: Bytes{0xAA}}}},
		{"allocated", "[41 00 17 00 | (81 G 03 c9 ) ]", &SubResponse{Type: RequestAllocateExtendedGUIDRange,
			AllocateExtendedGUIDRange: &ExtendedGUIDRange{GUID: testGUID, Min: 1, Max: 100}}},
		{"failed sub-request", "[41 00 0b 01 | " + cellError + "(66 0c000000 ) (4e 05 4100 00d8 ) ] ]",
			&SubResponse{Type: RequestPutChanges, Error: &ResponseError{Type: ErrorCell, Cell: new(CellCoherencyFailure), Text: new(Text("A\xed\xa0\x80"))}}},
		{"chained errors", responseStart + `[62 01 | [4d bfaefe7a3d0328489c313977afe58249 | (4b 32000000 )
			[4d 1190c332396ec446ab78db41929d679e | (49 05000000 ) [4d aba7fda5accafb48a6a1ceb70edadbcc | [4d ` + zeros(16) + " | ] ] ] ] ]",
			&Response{ProtocolVersion: 12, MinimumVersion: 11, Error: &ResponseError{Type: ErrorProtocol, Protocol: new(ProtocolIncompleteRequest),
				Chained: &ResponseError{Type: ErrorWin32, Win32: new(Win32Code(5)),
					Chained: &ResponseError{Type: ErrorUnknown, Chained: &ResponseError{Type: ErrorNone}}}}}},

		{"later request", requestStart + "[40 | [5d | (8b 0357 05c3a9 ) ] (88 0300 ) (8d 05 ) [42 00 07 00 | [1234 aa | (3f ) ] ] ]",
			&Request{ProtocolVersion: 14, MinimumVersion: 11, UserAgent: &UserAgent{Name: &AgentName{Client: "W", Platform: "é"}},
				SubRequests: []SubRequest{{Type: 3, Wire: &Wire{Unknown: []StreamObject{
					{Type: 0x1234, Compound: true, Data: Bytes{0xAA}, Children: []StreamObject{{Type: 0x3F}}}}}}},
				RoundtripOptions: &RoundtripOptions{RequestVersionToken: true, Reserved: 4},
				Wire:             &Wire{Unknown: []StreamObject{{Type: 0x88, Data: Bytes{3, 0}}}, Order: []string{"userAgent", "unknown", "roundtripOptions", "subRequests"}}}},
		{"bare request", requestStart + "[40 | ]", &Request{ProtocolVersion: 14, MinimumVersion: 11}},
		{"wide headers", "ae00feff 0600 07 5700", &Package{Reserved: 7, Wire: &Wire{StartBits: 32, LengthWidth: 2, WideEnd: true}}},
		{"wide fields", "[01 80 G 01000000 80" + zeros(24) + " 01 eeff | ]",
			&DataElement{ID: id(1), Wire: &Wire{Widths: map[int]int{0: 21, 1: 25, 2: 1}, Surplus: Bytes{0xEE, 0xFF}}}},
		{"OneNote", "G G G 2fe98d63d4a6c14b9a36b3fc2511a5b7 07000000 [7a 0c G G | [15 00 | ] ]",
			&OneNoteFile{FileType: testGUID, File: testGUID, LegacyFileVersion: testGUID, Reserved: 7, StorageIndex: id(1), CellSchema: testGUID}},
	}
}

func TestLayouts(t *testing.T) {
	for _, c := range layoutCases() {
		t.Run(c.name, func(t *testing.T) { checkBoth(t, assemble(t, c.source), c.want) })
	}
}

func TestMalformed(t *testing.T) {
	for _, c := range []struct {
		source string
		offset int
		reason string
	}{
		{"ac0200 05", 3, "the end of dataElement comes while dataElementPackage is open"},
		{"[15 00 | (01 00 00 00 ) ]", 3, "dataElements[0]: dataElement is not marked as compound"},
		{"[01 00 00 07 | ]", 5, "dataElement ends without its currentRevision"},
		{"[01 08 G 00 00 | ]", 2, "0x08 does not start an extended GUID"},
		{"[01 00 01 00 | ]", 3, "0x01 does not start a serial number"},
		{"[01 00 00 15 | (02 80ffffffffffffffff ) ]", 16, "blob: a field needs 18446744073709551615 bytes"},
		{"[01 00 00 0b | [1d | ] [1e | (16 80ffffffffffffff7f ) ] ]", 12, "an array claims 9223372036854775807 entries"},
		{"[01 00 00 15 | 1200feff 80ffffffffffffffff ]", 18, "the input has 1 of the next 18446744073709551615 bytes"},
		{"[01 00 00 0d | (6a 00 13 00 07 aa ) ]", 13, "the chunk reference says 3 bytes, but the fragment holds 1"},
		{responseStart + "[62 01 | ]", 17, "response ends without its error"},
		{requestStart + "[62 00 | ]", 12, "the start of request is missing"},
		{"G G", 0, "is not the start of an FSSHTTPB request"},
		{"e4525c7b8cd8a74daeb15378d02996d3 G G G G", 48, "the classic format"},
	} {
		_, err := Decode(assemble(t, c.source))
		var format *FormatError
		if !errors.As(err, &format) || format.Offset != c.offset || !strings.Contains(format.Reason, c.reason) {
			t.Errorf("%s gives %v; want %q at %d", c.source, err, c.reason, c.offset)
		}
	}
}

func TestUnencodable(t *testing.T) {
	loop := &ResponseError{Type: ErrorUnknown}
	loop.Chained = loop
	group := func(g ObjectGroup) Value { return &DataElement{Type: ElementObjectGroup, ObjectGroup: &g} }
	for want, v := range map[string]Value{
		"dataElements[0]: blob is missing": &Package{DataElements: []DataElement{{Type: ElementBLOB}}},
		"cellManifest is set":              &DataElement{CellManifest: &CellManifest{}},
		"putChanges is set":                &SubResponse{Type: RequestPutChanges, Error: loop, PutChanges: &PutChangesResult{}},
		"nested more than 64 deep":         loop,
		"neither a known name nor a GUID":  &ResponseError{Type: "cel"},
		"is not UTF-8":                     &ResponseError{Type: ErrorNone, Text: new(Text("\xff"))},
		"has a field of its own":           &Response{Reserved: 1},
		"0 declarations, but data for 1":   group(ObjectGroup{Data: []ObjectData{{}}}),
		"differ in kind or blob":           group(ObjectGroup{Declarations: []Declaration{{}}, Data: []ObjectData{{Kind: InBLOB}}}),
		"do not fit a header of 32 bits":   &StreamObject{Type: 0x4000},
		"do not fit a header of 16 bits":   &Header{Length: 128},
		"is not compound":                  &StreamObject{Children: []StreamObject{{}}},
		"1 to 7 or 9 bytes, not 8":         &SubRequest{Wire: &Wire{Widths: map[int]int{0: 8}}},
		"startBits is 16 or 32":            &Package{Wire: &Wire{StartBits: 8}},
		"padding is -1":                    &OneNoteFile{Padding: -1},
		"not a classic OneNote header":     &OneNoteFile{Prefix: Bytes{1}},
		"nil pointer":                      (*Request)(nil),
	} {
		if _, err := Marshal(v); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// An edit outgrows kept widths, takes its place in a kept order, and updates declarations.
func TestEdits(t *testing.T) {
	var r Request
	if err := Unmarshal(assemble(t, requestStart+"[40 | (88 01 ) [42 0600 03 00 | ] [15 00 | ] ]"), &r); err != nil {
		t.Fatal(err)
	}
	r.UserAgent = &UserAgent{GUID: &uuid.Nil}
	r.SubRequests[0].ID = 1 << 14
	r.SubRequests = append(r.SubRequests, SubRequest{Type: RequestQueryAccess})
	r.DataElements = []DataElement{{Type: ElementObjectGroup, ObjectGroup: &ObjectGroup{
		Declarations: []Declaration{{DataSize: 99, CellReferenceCount: 5}},
		Data:         []ObjectData{{ObjectReferences: make([]ExtendedGUID, 2), Data: Bytes{0xAA}}},
	}}}
	checkEncodes(t, &r, assemble(t, requestStart+"[40 | (88 01 ) [5d | (55 "+strings.Repeat("00", 16)+` ) ]
		[42 040002 03 00 | ] [42 00 03 00 | ]
		[15 00 | [01 00 00 0b | [1d | (18 00 00 03 05 00 ) ] [1e | (16 05 00 00 00 03aa ) ] ] ] ]`))
	if r.DataElements[0].ObjectGroup.Declarations[0].DataSize != 99 {
		t.Error("Marshal changed its argument")
	}
}

func TestResponseErrorChain(t *testing.T) {
	inner := &ResponseError{Type: ErrorHRESULT, HRESULT: new(HRESULT(0x80004005)), Text: new(Text("no\n"))}
	outer := &ResponseError{Type: ErrorCell, Cell: new(CellStorageFailure), Chained: inner}
	want := `cell error storageFailure: hresult error E_FAIL "no\n"`
	if outer.Error() != want || !errors.Is(outer, inner) || inner.Unwrap() != nil {
		t.Errorf("got %s, want %s", outer, want)
	}
}
