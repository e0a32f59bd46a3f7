package field

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

// Any code units survive JSON, and well-formed ones read as package utf16 reads them.
func FuzzText(f *testing.F) {
	edges := []uint16{0, 0x7F, 0x80, 0xD7FF, 0xD800, 0xDBFF, 0xDC00, 0xDFFF, 0xE000, 0xFFFD, 0xFFFF}
	for _, a := range edges {
		for _, b := range edges {
			f.Add([]byte{byte(a), byte(a >> 8), byte(b), byte(b >> 8)})
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		data = data[:len(data)&^1]
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = binary.LittleEndian.Uint16(data[2*i:])
		}
		text := DecodeText(data)
		if utf8.ValidString(string(text)) && string(text) != string(utf16.Decode(units)) {
			t.Fatalf("%x reads as %q", data, text)
		}
		var again Text
		encoded, err := json.Marshal(text)
		if err != nil || json.Unmarshal(encoded, &again) != nil {
			t.Fatalf("%x gives %s, %v", data, encoded, err)
		}
		if got, err := EncodeText(again); err != nil || !bytes.Equal(got, data) {
			t.Fatalf("%x comes back as %x, %v", data, got, err)
		}
	})
}
