package sqm

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"math"
	"math/big"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/test/testfiles"
)

func specExample(t testing.TB) []byte {
	t.Helper()
	text, err := os.ReadFile("testdata/upload_example_4.1.hex")
	if err != nil {
		t.Fatal(err)
	}
	return testfiles.Unhex(string(text))
}

// seal stores the checksum, as the value of a polynomial in 101.
func seal(data []byte) []byte {
	sum := new(big.Int)
	for _, b := range slices.Concat(data[20:36], data[min(uint64(len(data)), uint64(le.Uint32(data[4:]))):]) {
		sum.Mul(sum, big.NewInt(101)).Add(sum, big.NewInt(int64(b))).Mod(sum, big.NewInt(1<<32))
	}
	le.PutUint32(data[12:], uint32(sum.Uint64()))
	return data
}

// session puts a header before section data.
func session(sections uint32, body []byte) []byte {
	h := appendWords([]byte("MSQM"), 120, 0, 0, sections, uint32(len(body)), 0xA1A2A3A4, 0xB1B2B3B4, 0xC1C2C3C4)
	return seal(slices.Concat(h, make([]byte, 120-len(h)), body))
}

func oneSection(typ uint32, body string) []byte {
	b := testfiles.Unhex(body)
	return session(1, append(appendWords(nil, typ, uint32(len(b))), b...))
}

// roundTrip decodes data and checks that it encodes back, directly and through JSON.
func roundTrip(t testing.TB, data []byte) *Session {
	t.Helper()
	var s, viaJSON Session
	if err := s.UnmarshalBinary(data); err != nil {
		t.Fatal(err)
	}
	text, err := json.Marshal(&s)
	if err == nil {
		err = json.Unmarshal(text, &viaJSON)
	}
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range []*Session{&s, &viaJSON} {
		if got, err := s.MarshalBinary(); err != nil || !bytes.Equal(got, data) {
			t.Fatalf("%s encodes as\n%X, %v; want\n%X", text, got, err, data)
		}
	}
	return &s
}

func TestSpecExample(t *testing.T) {
	data := specExample(t)
	s := roundTrip(t, data)
	wantHeader := Header{
		HeaderLength: 120, Flags: 0x20, DataChecksum: 0xE44FF158, SectionCount: 5, DataLength: 958,
		UploadTime: 0x01CC583870674250, StartTime: 0x01CC58329B554E90, EndTime: 0x01CC58329F296100,
		ClientID: uuid.MustParse("F0DB6A46-CB0E-4E72-AD40-3EEDF0349BBE"), UserID: uuid.MustParse("6D5F87C9-F025-4C97-8599-EDF10E686970"),
		InternalFlags: 2,
	}
	if diff := cmp.Diff(wantHeader, s.Header); diff != "" {
		t.Error(diff)
	}
	if got := s.Header.StartTime.Time(); !got.Equal(time.Date(2011, 8, 11, 14, 26, 6, 457e6, time.UTC)) {
		t.Errorf("starts at %s", got)
	}
	points := s.Sections[0].Points
	if len(points) != 41 || points[0] != (Point{3, 8175, 0}) || points[14] != (Point{0x28A, 2, 0xE14}) {
		t.Errorf("points are %v", points)
	}
	entry := func(tick uint32, v Uint64) Entry { return Entry{Tick: tick, Value: &v} }
	if diff := cmp.Diff([]Section{
		{Type: 3, Strings: []StringPoint{{ID: 676}, {ID: 677}, {ID: 780, Text: "100040219"}}},
		{Type: 5, Stream: &Stream{ID: 0x34, EntriesPerRecord: 3, RecordCount: 3, Entries: []Entry{entry(0xE14, 0x7494B3FA), entry(0xE14, 0), entry(0xE14, 0x2CF7160A)}}},
		{Type: 1, Data: data[758 : 758+264]},
		{Type: 5, Stream: &Stream{ID: 0x236, EntriesPerRecord: 3, RecordCount: 3, Entries: []Entry{entry(0, 0xCE08F5C6), entry(0, 1), entry(0, 1)}}},
	}, s.Sections[1:]); diff != "" {
		t.Error(diff)
	}
	for n := range data {
		var format *FormatError
		if err := s.UnmarshalBinary(data[:n]); !errors.As(err, &format) || format.Offset != n || !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Fatalf("the first %d bytes give %v", n, err)
		}
	}
}

func TestChecksumCoverage(t *testing.T) {
	data := specExample(t)
	for i := 24; i < len(data); i++ {
		data[i] ^= 0x10
		err := new(Session).UnmarshalBinary(data)
		covered := i < 36 || i >= 120
		if covered != (err != nil) || covered && !strings.Contains(err.Error(), "checksum is 0xE44FF158") {
			t.Fatalf("a change at %d gives %v", i, err)
		}
		data[i] ^= 0x10
	}
}

func TestLenient(t *testing.T) {
	data := specExample(t)
	le.PutUint32(data[12:], 0x1234)
	var s Session
	sum, err := s.UnmarshalLenient(data)
	if err != nil || sum != 0xE44FF158 || s.Header.DataChecksum != 0x1234 || len(s.Sections) != 5 {
		t.Errorf("got the sum %#x, %+v and %v", sum, s.Header, err)
	}
	if _, err := s.UnmarshalLenient(data[:200]); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("a truncated session gives %v", err)
	}
	data[16]++
	if _, err := s.UnmarshalLenient(data); err == nil {
		t.Error("a wrong section count is accepted")
	}
}

func TestSectionLayouts(t *testing.T) {
	const stream = "01000000 02000000 03000000 "
	want := func(s Stream) Section {
		s.ID, s.EntriesPerRecord, s.RecordCount = 1, 2, 3
		return Section{Type: TypeStream, Stream: &s}
	}
	for body, want := range map[string]Section{
		"01000000 feffffff ffffffff 02000000":          {Type: TypeQWord, Points: []Point{{1, math.MaxUint64 - 1, 2}}},
		"01000000 02000000 02000000 34d81edd":          {Type: TypeString, Strings: []StringPoint{{1, 2, "𝄞", 0}}, Unpadded: true},
		"01000000 02000000 02000000 00dc4100 07000000": {Type: TypeString, Strings: []StringPoint{{1, 2, "\xed\xb0\x80A", 7}}},
		stream + "06000000 04000000 05000000 00000001 03000000 06000000 01000000 4100": want(Stream{
			Entries: []Entry{{TypeQWord, 4, new(Uint64(1<<56 + 5)), nil}, {TypeString, 6, nil, new(Text("A"))}}}),
		stream + "03000000 06000000 01000000 4100 00000000": want(Stream{Entries: []Entry{{TypeString, 6, nil, new(Text("A"))}}, Padded: true}),
		stream + "09000000 ff":                              want(Stream{Rest: Bytes{9, 0, 0, 0, 0xFF}}),
	} {
		if diff := cmp.Diff([]Section{want}, roundTrip(t, oneSection(uint32(want.Type), body)).Sections); diff != "" {
			t.Errorf("%s: %s", body, diff)
		}
	}
}

func TestCompressedStaysOpaque(t *testing.T) {
	data := session(9, []byte("anything"))
	data[108] = 1
	if s := roundTrip(t, data); string(s.Compressed) != "anything" || s.Sections != nil || s.Header.SectionCount != 9 {
		t.Errorf("got %+v", s)
	}
}

func TestMalformed(t *testing.T) {
	shortHeader := session(0, nil)
	shortHeader[4] = 119
	for want, data := range map[string][]byte{
		"offset 0 (0x0): this is not an SQM":           []byte("MZ"),
		"offset 4 (0x4): the header length is 119":     shortHeader,
		"offset 120 (0x78): the session ends here":     append(session(0, nil), 0),
		"offset 16 (0x10): 4294967295 sections":        session(math.MaxUint32, nil),
		"offset 128 (0x80): the data ends after 1":     session(2, make([]byte, 8)),
		"offset 128 (0x80): 8 bytes of data follow":    session(1, make([]byte, 16)),
		"offset 128 (0x80): a section needs 42949672":  session(1, appendWords(nil, 1, math.MaxUint32)),
		"offset 136 (0x88): a point's tick needs 4":    oneSection(0, "01000000 02000000 03"),
		"offset 140 (0x8C): a string needs 8589934590": oneSection(3, "01000000 02000000 ffffffff"),
		"offset 132 (0x84): a stream's header":         oneSection(5, "01000000"),
	} {
		if err := new(Session).UnmarshalBinary(data); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestUnencodable(t *testing.T) {
	with := func(s Section) Session { return Session{Sections: []Section{{}, s}} }
	for want, s := range map[string]Session{
		"sections[1]: points[0]: the value 4294967296": with(Section{Points: []Point{{Value: 1 << 32}}}),
		"type dword has no data":                       with(Section{Data: Bytes{1}}),
		"type 9 has no points":                         with(Section{Type: 9, Points: []Point{{}}}),
		"stream is missing":                            with(Section{Type: TypeStream}),
		"stream.entries[0]":                            with(Section{Type: TypeStream, Stream: &Stream{Entries: []Entry{{}}}}),
		"stream.rest":                                  with(Section{Type: TypeStream, Stream: &Stream{Rest: make(Bytes, 4)}}),
		"not UTF-8":                                    with(Section{Type: TypeString, Strings: []StringPoint{{Text: "\xff"}}}),
		"needs the internal flag":                      {Compressed: Bytes{1}},
		"clear the internal flag":                      {Header: Header{InternalFlags: DataCompressed}, Sections: []Section{{}}},
	} {
		if _, err := s.MarshalBinary(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestJSONForms(t *testing.T) {
	for want, v := range map[string]json.Marshaler{
		`null`:                           FileTime(0),
		`"1601-01-01T00:00:00.0000001Z"`: FileTime(1),
		`"1970-01-01T00:00:00Z"`:         FileTime(116444736000000000),
		`"9999-12-31T23:59:59.9999999Z"`: FileTime(2650467743999999999),
		`"2650467744000000000"`:          FileTime(2650467744000000000),
		`["debug","0x20","headerOnly"]`:  Flags(0x421),
		`["requestManifestVersion"]`:     InternalFlags(8),
		`{"utf16":"00d84100"}`:           Text("\xed\xa0\x80A"),
	} {
		if got, err := v.MarshalJSON(); string(got) != want || err != nil {
			t.Errorf("got %s, %v; want %s", got, err, want)
		}
	}
	var h Header
	if err := json.Unmarshal([]byte(`{"flags": 33, "endTime": "1970-01-01 01:00:00+01:00"}`), &h); err != nil || h.Flags != 33 || h.EndTime != 116444736000000000 {
		t.Errorf("got %+v, %v", h, err)
	}
	for _, text := range []string{`{"endTime": "1600-12-31T23:59:59Z"}`, `{"endTime": "2011-08-11 14:26"}`, `{"flags": ["debgu"]}`} {
		if json.Unmarshal([]byte(text), &h) == nil {
			t.Errorf("%s is accepted", text)
		}
	}
}

func TestGeneratedSessions(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	u64 := func() Uint64 { return 1<<r.IntN(65) - Uint64(r.IntN(2)) }
	u32 := func() uint32 { return uint32(u64()) }
	text := func() Text { return []Text{"", "a\x00", "é𝄞\ufffd", "\xed\xb0\x80\xed\xa0\x80"}[r.IntN(4)] }
	value := func(t Type) Uint64 { return map[Type]Uint64{TypeDWord: Uint64(u32()), TypeQWord: u64()}[t] }
	for range 1000 {
		want := Session{Header: Header{
			Flags: Flags(u32()), ApplicationID: u32(), ApplicationVersionHigh: u32(), ApplicationVersionLow: u32(), ManifestVersion: u32(),
			UploadTime: FileTime(u64()), Reserved: u64(), StartTime: FileTime(u64()), EndTime: FileTime(r.Uint64()),
			ClientID: uuid.UUID{byte(u32()), 5: 1}, UserID: uuid.UUID{7: byte(u32()), 15: 1}, StudyID: u32(),
			InternalFlags: InternalFlags(u32() &^ 1), RawDataLength: u32(), RawDataChecksum: u32(),
		}, Extension: []Bytes{nil, {1, 2}}[r.IntN(2)]}
		for range r.IntN(5) {
			s := Section{Type: Type(r.IntN(7))}
			if s.Type == TypeStream {
				s.Stream = &Stream{ID: u32(), EntriesPerRecord: u32(), RecordCount: u32()}
			}
			for range r.IntN(4) {
				switch s.Type {
				case TypeDWord, TypeQWord:
					s.Points = append(s.Points, Point{u32(), value(s.Type), u32()})
				case TypeString:
					s.Strings = append(s.Strings, StringPoint{ID: u32(), Tick: u32(), Text: text()})
				case TypeStream:
					e := Entry{Type: Type(3 * r.IntN(3)), Tick: u32()}
					if e.Type == TypeString {
						e.Text = new(text())
					} else {
						e.Value = new(value(e.Type))
					}
					s.Stream.Entries = append(s.Stream.Entries, e)
				default:
					s.Data = append(s.Data, byte(u32()))
				}
			}
			want.Sections = append(want.Sections, s)
		}
		data, err := want.MarshalBinary()
		if err != nil {
			t.Fatal(err)
		}
		h := &want.Header
		h.HeaderLength, h.SectionCount = uint32(120+len(want.Extension)), uint32(len(want.Sections))
		h.DataLength, h.DataChecksum = uint32(len(data))-h.HeaderLength, le.Uint32(seal(slices.Clone(data))[12:])
		if diff := cmp.Diff(&want, roundTrip(t, data)); diff != "" {
			t.Fatal(diff)
		}
	}
}

func FuzzSession(f *testing.F) {
	f.Add(specExample(f))
	f.Add(oneSection(5, "01000000 02000000 03000000 03000000 06000000 01000000 00d8"))
	f.Fuzz(func(t *testing.T, data []byte) {
		// A wrong length or checksum would keep most inputs from the sections.
		if len(data) >= HeaderSize && data[8]&1 == 0 {
			data = slices.Clone(data)
			le.PutUint32(data[20:], uint32(len(data)-HeaderSize))
			seal(data)
		}
		var format *FormatError
		if err := new(Session).UnmarshalBinary(data); err == nil {
			roundTrip(t, data)
		} else if !errors.As(err, &format) || format.Offset > len(data) {
			t.Fatalf("error without a valid offset: %v", err)
		}
	})
}
