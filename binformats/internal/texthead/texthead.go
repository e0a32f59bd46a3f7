// Package texthead decodes the start of a text file, however an editor or a
// shell has saved it.
package texthead

import (
	"bytes"
	"encoding/binary"
	"strings"
	"unicode/utf16"
)

// Decode returns head as UTF-8 without a byte-order mark or leading white
// space. The text must start with an ASCII character, by which UTF-16 is known
// even without a mark.
func Decode(head []byte) string {
	var text string
	switch {
	case len(head) < 2:
		text = string(head)
	case head[1] == 0 || bytes.HasPrefix(head, []byte{0xff, 0xfe}):
		text = fromUTF16(head, binary.LittleEndian)
	case head[0] == 0 || bytes.HasPrefix(head, []byte{0xfe, 0xff}):
		text = fromUTF16(head, binary.BigEndian)
	default:
		text = string(head)
	}
	return strings.TrimLeft(text, "\ufeff \t\r\n")
}

func fromUTF16(head []byte, order binary.ByteOrder) string {
	units := make([]uint16, len(head)/2)
	for i := range units {
		units[i] = order.Uint16(head[2*i:])
	}
	return string(utf16.Decode(units))
}

// CutLine splits text after its first line, whichever way lines end.
func CutLine(text string) (line, rest string, ended bool) {
	i := strings.IndexAny(text, "\r\n")
	if i < 0 {
		return text, "", false
	}
	return text[:i], strings.TrimLeft(text[i:], " \t\r\n"), true
}
