package field

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"unicode/utf16"
	"unicode/utf8"
)

// Text is a string that is UTF-16 on the wire. An unpaired surrogate is held as
// its three-byte form (WTF-8), and makes the JSON {"utf16": "HEX"}.
type Text string

// DecodeText converts little-endian UTF-16.
func DecodeText(b []byte) Text {
	s := make([]byte, 0, len(b)/2)
	for ; len(b) >= 2; b = b[2:] {
		r := rune(binary.LittleEndian.Uint16(b))
		if utf16.IsSurrogate(r) && len(b) >= 4 {
			if pair := utf16.DecodeRune(r, rune(binary.LittleEndian.Uint16(b[2:]))); pair != utf8.RuneError {
				r, b = pair, b[2:]
			}
		}
		if utf16.IsSurrogate(r) {
			s = append(s, 0xED, 0x80|byte(r>>6)&0x3F, 0x80|byte(r)&0x3F)
		} else {
			s = utf8.AppendRune(s, r)
		}
	}
	return Text(s)
}

// EncodeText converts to little-endian UTF-16.
func EncodeText(t Text) ([]byte, error) {
	b := make([]byte, 0, 2*len(t))
	for s := string(t); s != ""; {
		r, size := utf8.DecodeRuneInString(s)
		if r == utf8.RuneError && size == 1 {
			if len(s) < 3 || s[0] != 0xED || s[1]&0xE0 != 0xA0 || s[2]&0xC0 != 0x80 {
				return nil, fmt.Errorf("text %.40q is not UTF-8", string(t))
			}
			r, size = 0xD000|rune(s[1]&0x3F)<<6|rune(s[2]&0x3F), 3
		}
		if r > 0xFFFF {
			var high rune
			high, r = utf16.EncodeRune(r)
			b = binary.LittleEndian.AppendUint16(b, uint16(high))
		}
		b, s = binary.LittleEndian.AppendUint16(b, uint16(r)), s[size:]
	}
	return b, nil
}

// MarshalJSON returns a string, or the code units if JSON has no such string.
func (t Text) MarshalJSON() ([]byte, error) {
	if utf8.ValidString(string(t)) {
		return json.Marshal(string(t))
	}
	units, err := EncodeText(t)
	return fmt.Appendf(nil, `{"utf16":"%x"}`, units), err
}

// UnmarshalJSON reads either form of MarshalJSON.
func (t *Text) UnmarshalJSON(data []byte) error {
	if json.Unmarshal(data, (*string)(t)) == nil {
		return nil
	}
	var object map[string]Bytes
	err := json.Unmarshal(data, &object)
	units, ok := object["utf16"]
	if err != nil || !ok || len(object) != 1 || len(units)%2 != 0 {
		return errors.New(`text is a string, or {"utf16": "HEX"} with two bytes a code unit`)
	}
	*t = DecodeText(units)
	return nil
}
