package codec

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/symindex/symindex/binformats/fsshttpb"
)

func lookup(t testing.TB, name string) Format {
	t.Helper()
	f, err := Lookup(name)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func roundTrip(t testing.TB, f Format, data []byte) string {
	t.Helper()
	var text bytes.Buffer
	if err := f.Decode(&text, data, Options{}); err != nil {
		t.Fatal(err)
	}
	if got, err := f.Encode(text.Bytes()); err != nil || !bytes.Equal(got, data) {
		t.Fatalf("%s encodes as %X, %v; want %X", &text, got, err, data)
	}
	return text.String()
}

// vectors returns the complete examples of a specification.
func vectors(t testing.TB, format string) (all [][]byte) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join("..", "..", "..", "..", "binformats", format, "testdata", "*.hex"))
	if len(paths) == 0 {
		t.Fatalf("no vectors: %v", err)
	}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		data, err := ReadHex(bytes.NewReader(text))
		if err != nil {
			t.Fatal(err)
		}
		if !strings.HasSuffix(path, "request_header.hex") {
			all = append(all, data)
		}
	}
	return all
}

func TestVectors(t *testing.T) {
	for _, name := range []string{"sqm", "fsshttpb"} {
		for _, data := range vectors(t, name) {
			roundTrip(t, lookup(t, name), data)
		}
	}
}

func TestIrregularMessages(t *testing.T) {
	for dump, want := range map[string]string{
		"ae00feff0600075700":                   `"lengthWidth": 2`,
		"0c0a000001eeff05":                     `"surplus": "eeff"`,
		"0c06000007f801580400ff05":             `"parts"`,
		"0c000b009ccf29f33994069b060200000301": `"subRequests": []`,
		"1602160080ffffffffffffffff03000b01":   `"id": "18446744073709551615"`,
	} {
		data, err := ReadHex(strings.NewReader(dump))
		if err != nil {
			t.Fatal(err)
		}
		if text := roundTrip(t, lookup(t, "fsshttpb"), data); !strings.Contains(text, want) {
			t.Errorf("%s lacks %s", text, want)
		}
	}
}

func TestJSONErrors(t *testing.T) {
	for text, want := range map[string]string{
		``:                                   "not a JSON object",
		`null`:                               "not a JSON object",
		`{"sections": [`:                     "ends too early",
		"{}\n{}":                             "line 2: invalid character '{' after top-level value",
		"{\n\"header\": {\"studyId\": 1}}":   "line 2: /header/studyId: unknown field",
		`{"sections": [], "sections": []}`:   "/sections: duplicate",
		`{"header": {"studyID": -1}}`:        "/header/studyID: this must be a whole number from 0 to 4294967295",
		`{"header": {"studyID": "1"}}`:       "/header/studyID: this must be a whole number",
		`{"header": {"clientID": "x"}}`:      "/header/clientID: invalid UUID",
		`{"header": []}`:                     "/header: this must be an object",
		`{"sections": {}}`:                   "/sections: this must be an array",
		`{"extension": 1}`:                   "/extension: JSON value must be string",
		`{"extension": "abc"}`:               `/extension: "abc" is not pairs of hex digits`,
		`{"sections": [{"unpadded": 1}]}`:    "/sections/0/unpadded: this must be true or false",
		`{"sections": [{"type": "dwords"}]}`: "nor one of dword, qword, stream, string",
		`{"sections": [{"strings": [{"text": "\ud800"}]}]}`:               "surrogate",
		"{\"sections\": [{\"strings\": [{\"text\": \"\xe9\"}]}]}":         "UTF-8",
		`{"sections": [{"strings": [{"text": {"utf16": "", "x": ""}}]}]}`: "/sections/0/strings/0/text: text is a string, or",
	} {
		if _, err := lookup(t, "sqm").Encode([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", text, err, want)
		}
	}
}

func TestTextCannotDriveATerminal(t *testing.T) {
	f := lookup(t, "SQM")
	data, err := f.Encode([]byte(`{"sections": [{"type": "string", "strings": [{"text": "é\u001b\u007f\u009b\u202e<"}]}]}`))
	if err != nil {
		t.Fatal(err)
	}
	if text := roundTrip(t, f, data); !strings.Contains(text, `"é\u001b\u007f\u009b\u202e<"`) {
		t.Error(text)
	}
}

func TestWindowsText(t *testing.T) {
	const want = "{\"é𝄞\": 1}\r\n"
	inputs := []string{want, "\ufeff" + want}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			saved, err := unicode.UTF16(order, mark).NewEncoder().String(want)
			if err != nil {
				t.Fatal(err)
			}
			inputs = append(inputs, saved)
		}
	}
	for _, saved := range inputs {
		if got, err := ReadText(strings.NewReader(saved)); string(got) != want || err != nil {
			t.Errorf("%q reads as %q, %v", saved, got, err)
		}
	}
}

func TestSizeLimit(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "large"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if err := file.Truncate(MaxBinary + 1); err != nil {
		t.Fatal(err)
	}
	if _, err := ReadBinary(file); err == nil || !strings.Contains(err.Error(), "limit of 256 MiB") {
		t.Errorf("a large file gives %v", err)
	}
	for limit, fits := range map[int64]bool{2: false, 3: true} {
		if _, err := readAll(strings.NewReader("abc"), limit); fits != (err == nil) {
			t.Errorf("3 bytes under a limit of %d give %v", limit, err)
		}
	}
}

// Objects that share a BLOB each show its data.
func TestResolvedOutputIsBounded(t *testing.T) {
	blob := make([]byte, 1000)
	cell := &fsshttpb.Cell{Current: &fsshttpb.Revision{}, Objects: map[fsshttpb.ExtendedGUID][]*fsshttpb.Object{}}
	for i := range uint32(100) {
		o := &fsshttpb.Object{ID: fsshttpb.ExtendedGUID{Value: i}, Kind: fsshttpb.InBLOB, Data: blob}
		cell.Current.Objects, cell.Objects[o.ID] = append(cell.Current.Objects, o), []*fsshttpb.Object{o}
	}
	for limit, fits := range map[int64]bool{200_000: false, 300_000: true} {
		if _, err := viewStorage(&fsshttpb.Storage{Cells: []*fsshttpb.Cell{cell}}, limit); fits != (err == nil) {
			t.Errorf("a limit of %d gives %v", limit, err)
		}
	}
	request := fsshttpb.NewRequest()
	for i := range uint32(maxIndexes + 1) {
		put := &fsshttpb.PutChanges{StorageIndex: fsshttpb.ExtendedGUID{Value: i + 1}}
		request.SubRequests = append(request.SubRequests, fsshttpb.SubRequest{Type: fsshttpb.RequestPutChanges, PutChanges: put})
	}
	data, err := fsshttpb.Marshal(request)
	if err == nil {
		err = decodeFSSHTTPB(new(bytes.Buffer), data, Options{Resolve: true})
	}
	if err == nil || !strings.Contains(err.Error(), "limit of 64 storage indexes") {
		t.Errorf("got %v", err)
	}
}

// Any JSON is refused or encoded, and the bytes round-trip if they decode.
func FuzzEncode(f *testing.F) {
	for _, name := range []string{"sqm", "fsshttpb"} {
		for _, data := range vectors(f, name) {
			f.Add(roundTrip(f, lookup(f, name), data))
		}
	}
	f.Add(`{"header": {"rolloverDay": 1}, "blocks": {"pages": "00"}}`)
	f.Add(`{"kind": "subRequest", "wire": {"widths": {"0": 2}, "order": ["unknown"], "unknown": [{"type": 9}], "parts": {"a": null}}}`)
	f.Fuzz(func(t *testing.T, text string) {
		for _, format := range formats {
			if data, err := format.Encode([]byte(text)); err == nil && format.Decode(new(bytes.Buffer), data, Options{}) == nil {
				roundTrip(t, format, data)
			}
		}
	})
}
