package fsshttpb

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/test/testfiles"
)

func vector(t testing.TB, name string) []byte {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", name+".hex"))
	if err != nil {
		t.Fatal(err)
	}
	return testfiles.Unhex(string(text))
}

func marshal(t testing.TB, v Value) []byte {
	t.Helper()
	data, err := Marshal(v)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func blank(v Value) Value { return reflect.New(reflect.TypeOf(v).Elem()).Interface().(Value) }

// checkEncodes checks that v encodes as data, directly and through JSON.
func checkEncodes(t testing.TB, v Value, data []byte) {
	t.Helper()
	if got := marshal(t, v); !bytes.Equal(got, data) {
		t.Fatalf("encodes as\n%.400X, want\n%.400X", got, data)
	}
	text, err := json.Marshal(v)
	if err != nil {
		t.Fatal(err)
	}
	again := blank(v)
	if err := json.Unmarshal(text, again); err != nil {
		t.Fatal(err)
	}
	if got := marshal(t, again); !bytes.Equal(got, data) {
		t.Fatalf("%.2000s encodes as\n%.400X, want\n%.400X", text, got, data)
	}
}

// checkBoth checks that data and want stand for each other, and no prefix of data decodes.
func checkBoth(t *testing.T, data []byte, want Value) {
	t.Helper()
	got := blank(want)
	if err := Unmarshal(data, got); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Fatalf("-want +got\n%s", diff)
	}
	checkEncodes(t, want, data)
	for n := range min(len(data), 1000) {
		checkTruncated(t, n, Unmarshal(data[:n], got))
	}
}

func checkTruncated(t *testing.T, n int, err error) {
	t.Helper()
	var format *FormatError
	if !errors.As(err, &format) || format.Offset > n || !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Fatalf("the first %d bytes give %v", n, err)
	}
}

func exGUID(guid string, value uint32) ExtendedGUID { return ExtendedGUID{uuid.MustParse(guid), value} }

func serial(guid string, value uint64) SerialNumber { return SerialNumber{uuid.MustParse(guid), value} }

// specExamples holds the values of the examples in section 4.
func specExamples() map[string]Value {
	const (
		writer  = "5430AF47-6E71-409B-9806-707E818DC102"
		mapper  = "ABCF50B8-918E-BF64-9806-707E818DC102"
		roots   = "84DEFAB9-AAA3-4A0D-A3A8-520C77AC7073"
		groups  = "2C0BFC8E-9B04-4C61-AB49-4845E603ECA0"
		storage = "1DF56C7F-02AA-435A-9037-451C9D86E949"
	)
	cell := CellID{exGUID(roots, 1), exGUID("6F2A4665-42C8-46C7-BAB4-E28FDCE1E32B", 1)}
	revision := exGUID("7128FE3A-DCBE-4301-BD84-716C456C808A", 1)
	storageManifest := DataElement{
		ID: exGUID("D730FA99-122C-4288-B722-0A125CFDA7E5", 1), Serial: serial(writer, 50), Type: 2,
		StorageManifest: &StorageManifest{uuid.MustParse("0EB93394-571D-41E9-AAD3-880D92D31955"), []StorageRoot{{Root: exGUID(roots, 2), Cell: cell}}},
	}
	cellManifest := DataElement{ID: exGUID(groups, 49), Serial: serial(writer, 51), Type: 3, CellManifest: &CellManifest{revision}}
	revisionManifest := DataElement{
		ID: exGUID("DFD1A905-9B9C-422E-B259-817AF3511454", 1), Serial: serial(writer, 52), Type: 4,
		RevisionManifest: &RevisionManifest{
			Revision:     revision,
			Roots:        []RevisionRoot{{Root: exGUID(roots, 2), Object: exGUID("DE0C3813-7CAF-4E55-950E-657AD3A3FA63", 0x11000001)}},
			ObjectGroups: []ExtendedGUID{exGUID(groups, 1)},
		},
	}
	index := DataElement{
		ID: exGUID("052E2E8E-C0D1-4886-9C51-29D661714F67", 1), Serial: serial("67D04E0A-4F25-43E5-9148-B728D3AB8977", 1), Type: 1,
		StorageIndex: &StorageIndex{
			Manifest:  &Mapping{Element: storageManifest.ID, Serial: serial(mapper, 62)},
			Cells:     []CellMapping{{cell, Mapping{Element: cellManifest.ID, Serial: serial(mapper, 64)}}},
			Revisions: []RevisionMapping{{revision, Mapping{Element: revisionManifest.ID, Serial: serial(mapper, 63)}}},
		},
	}
	request := func(version uint32, sub SubRequest, elements ...DataElement) *Request {
		return &Request{
			ProtocolVersion: 12, MinimumVersion: 11,
			UserAgent:   &UserAgent{GUID: new(uuid.MustParse("E731B87E-DD45-44AA-AB80-0C75FBD1530E")), Version: &version},
			SubRequests: []SubRequest{sub}, Package: &Package{DataElements: elements},
		}
	}
	response := func(sub SubResponse) *Response {
		return &Response{ProtocolVersion: 12, MinimumVersion: 11, SubResponses: []SubResponse{sub}}
	}
	ranges := func(a string, toA Compact, b string, toB Compact) SpecializedKnowledge {
		return SpecializedKnowledge{Type: KnowledgeCell, Cell: &CellKnowledge{
			Ranges: []CellRange{{GUID: uuid.MustParse(a), To: toA}, {GUID: uuid.MustParse(b), To: toB}},
		}}
	}
	put := SubRequest{ID: 1, Type: 5, PutChanges: &PutChanges{
		StorageIndex: index.ID, FavorCoherencyFailureOverNotFound: true, ReturnCompleteKnowledgeIfPossible: true, // 0x48
	}}
	changes := SubResponse{ID: 1, Type: 2, QueryChanges: &QueryChangesResult{
		StorageIndex: exGUID("A00D98FD-40FD-4D99-930A-6322D7689136", 1),
		Knowledge: &Knowledge{Specialized: []SpecializedKnowledge{
			ranges("E20A9380-FD55-BCA5-9037-451C9D86E949", 73507, storage, 73503),
			{Type: KnowledgeWaterline, Waterline: &WaterlineKnowledge{Entries: []WaterlineEntry{{CellStorage: exGUID(storage, 1), Waterline: 73503}}}},
		}},
	}}
	return map[string]Value{
		"4.1_query_changes_request": request(262219716, SubRequest{ID: 1, Type: 2, QueryChanges: &QueryChanges{
			Arguments:       &QueryArguments{IncludeStorageManifest: true, IncludeCellChanges: true},
			MaxDataElements: new(Compact(3670016)), Knowledge: &Knowledge{},
		}}),
		"4.2_query_changes_subresponse":  &changes,
		"4.2_wrapped_response":           response(changes),
		"4.3.1_closed_request":           request(786507700, put),
		"4.3.3_storage_manifest":         &storageManifest,
		"4.3.4_cell_manifest":            &cellManifest,
		"4.3.5_revision_manifest_closed": &revisionManifest,
		"4.3.6_storage_index":            &index,
		"4.3_assembled_request":          request(786507700, put, storageManifest, cellManifest, revisionManifest, index),
		"4.4_put_changes_response": response(SubResponse{ID: 1, Type: 5, PutChanges: &PutChangesResult{
			Knowledge: &Knowledge{Specialized: []SpecializedKnowledge{
				ranges("92699222-AD46-B353-9489-C24F5ACFA09A", 116, "6D966DDD-52B9-4CAC-9489-C24F5ACFA09A", 111),
				{Type: KnowledgeContentTag, ContentTag: &ContentTagKnowledge{Entries: []ContentTagEntry{
					{BLOBHeap: exGUID("37410BF9-D16F-4499-A6C3-27232EDCA711", 1), ClockData: Bytes{0x33, 0, 0, 0}},
				}}},
			}},
		}}),
	}
}

func TestSpecExamples(t *testing.T) {
	for name, want := range specExamples() {
		t.Run(name, func(t *testing.T) {
			data := vector(t, name)
			checkBoth(t, data, want)
			if got, err := Decode(data); err != nil || reflect.TypeOf(got) != reflect.TypeOf(want) {
				t.Errorf("Decode gives a %T, %v; want a %T", got, err, want)
			}
			for n := range data {
				_, err := Decode(data[:n])
				checkTruncated(t, n, err)
			}
			longer := append(data, "\r\n--uuid"...)
			var format *FormatError
			if _, err := Decode(longer); !errors.As(err, &format) || format.Offset != len(data) {
				t.Errorf("trailing bytes give %v", err)
			}
			if n, err := UnmarshalPrefix(longer, blank(want)); n != len(data) || err != nil {
				t.Errorf("UnmarshalPrefix = %d, %v; want %d", n, err, len(data))
			}
		})
	}
}

func TestOpenRequest(t *testing.T) {
	_, err := Decode(vector(t, "4.3.1_put_changes_request_header"))
	checkTruncated(t, 82, err)
}

func FuzzDecode(f *testing.F) {
	for name := range specExamples() {
		f.Add(vector(f, name))
	}
	for _, c := range layoutCases() {
		f.Add(assemble(f, c.source))
	}
	f.Add(marshal(f, testPackage()))
	f.Fuzz(func(t *testing.T, data []byte) {
		v, err := Decode(data)
		if err != nil {
			var format *FormatError
			if !errors.As(err, &format) || format.Offset < 0 || format.Offset > len(data) {
				t.Fatalf("error without a valid offset: %v", err)
			}
			return
		}
		checkEncodes(t, v, data)
		if err := v.(validatable).Validate(); err != nil && !errors.As(err, new(*ValidationError)) {
			t.Fatalf("Validate names no rule: %v", err)
		}
		if p, ok := v.(*Package); ok {
			if s, err := p.Resolve(ExtendedGUID{}); (s == nil) == (err == nil) {
				t.Fatalf("Resolve = %v, %v", s, err)
			}
		}
	})
}
