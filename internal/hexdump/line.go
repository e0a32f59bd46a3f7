package hexdump

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxColumns is the most bytes on a line that has a text column.
const maxColumns = 256

// cutToken returns the first run of characters other than spaces, and what follows.
func cutToken(s string) (token, rest string) {
	s = strings.TrimLeftFunc(s, unicode.IsSpace)
	if end := strings.IndexFunc(s, unicode.IsSpace); end >= 0 {
		return s[:end], s[end:]
	}
	return s, ""
}

func isHex(c byte) bool { return c >= '0' && c <= '9' || c|0x20 >= 'a' && c|0x20 <= 'f' }

func hasHexPrefix(s string) bool { return len(s) > 2 && s[0] == '0' && s[1]|0x20 == 'x' }

func isComment(s string) bool { return strings.HasPrefix(s, "#") || strings.HasPrefix(s, "//") }

// appendToken reads 0c00, 0x0c, 0xc, \x0c\x00, and lists of these with , : or -.
func appendToken(data []byte, token string) ([]byte, bool) {
	before := len(data)
	for piece := range strings.FieldsFuncSeq(token, func(r rune) bool { return strings.ContainsRune(`,:-;\"'`, r) }) {
		if hasHexPrefix(piece) {
			if piece = piece[2:]; len(piece) == 1 {
				piece = "0" + piece
			}
		} else if strings.Contains(token, `\x`) {
			piece = strings.TrimPrefix(piece, "x")
		}
		var err error
		if data, err = hex.AppendDecode(data, []byte(piece)); err != nil {
			return data[:before], false
		}
	}
	return data, true
}

func (s *style) appendGroup(data []byte, token string) ([]byte, bool) {
	before := len(data)
	switch {
	case s.octal:
		size := s.group / 3
		v, err := strconv.ParseUint(token, 8, 8*size)
		if err != nil || len(token) != s.group {
			return data, false
		}
		return append(data, byte(v), byte(v>>8))[:before+size], true
	case s.words:
		data, ok := appendToken(data, token)
		slices.Reverse(data[before:])
		return data, ok
	}
	return appendToken(data, token)
}

// appendGroups adds the bytes of a line, without its offset, up to any text column.
func (s *style) appendGroups(data []byte, line string) ([]byte, error) {
	start := len(data)
	// The first line settles whether the dump has a text column.
	mayHaveText := s.text || s.lines == 0
	hasText := false
	for rest := line; !hasText; {
		trimmed := strings.TrimLeftFunc(rest, unicode.IsSpace)
		spaces := rest[:len(rest)-len(trimmed)]
		gap := utf8.RuneCountInString(spaces) + 2*strings.Count(spaces, "\t")
		row := data[start:]
		if trimmed == "" {
			break
		}
		if mayHaveText && len(row) > 0 && len(row) <= maxColumns {
			// Text that looks like hex must be the very text of the bytes.
			plausible := s.text || len(row) >= 16 || gap >= 2 && (s.offsets || len(row) >= 8)
			hasText = plausible && s.shows(trimmed, row)
			// After an edit the text is stale, and only its place gives it away.
			if !hasText && s.offsets && gap >= 2 && fitsColumn(trimmed, len(row)) && (s.text && gap >= 3 && !s.words || !s.allGroups(trimmed)) {
				if s.group > 2 && !s.words && showsText(trimmed, swapGroups(row, s.group/2)) {
					return nil, errors.New("the groups are little-endian words; dump again without -e")
				}
				hasText = true
			}
		}
		if hasText || isComment(trimmed) {
			break
		}
		var token string
		var ok bool
		token, rest = cutToken(trimmed)
		if data, ok = s.appendGroup(data, token); !ok {
			return nil, fmt.Errorf("%.20q is not hex bytes of two digits each", token)
		}
	}
	if s.lines == 0 {
		s.text = hasText
	}
	if len(data) > start {
		s.lines++
	}
	return data, nil
}

// allGroups reports whether text is more groups, up to its next wide gap.
func (s *style) allGroups(text string) bool {
	text, _, _ = strings.Cut(text, "  ")
	for token := range strings.FieldsSeq(text) {
		if _, ok := s.appendGroup(nil, token); !ok || s.group > 0 && len(token) > s.group {
			return isComment(token)
		}
	}
	return true
}

// fitsColumn allows for delimiters and for a space after every eight characters.
func fitsColumn(text string, size int) bool {
	return utf8.RuneCountInString(text) <= size+size/8+2
}

// shows reports whether text is the text column of row, bare or delimited.
func (s *style) shows(text string, row []byte) bool {
	if showsText(text, row) {
		return true
	}
	if s.words && len(row) > 0 && row[len(row)-1] == 0 && s.shows(text, row[:len(row)-1]) {
		return true // od pads the last word
	}
	for _, pair := range []string{"||", "><", "; "} {
		if inner, ok := strings.CutPrefix(text, pair[:1]); ok && showsText(strings.TrimSuffix(inner, pair[1:]), row) {
			return true
		}
	}
	return false
}

// showsText compares without regard to spaces. A byte that is not printable ASCII
// shows as a dot, as a character outside ASCII, or as a space.
func showsText(text string, row []byte) bool {
	for _, b := range row {
		text = strings.TrimLeftFunc(text, unicode.IsSpace)
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case b == ' ':
		case b > ' ' && b <= '~':
			if r != rune(b) {
				return false
			}
			text = text[size:]
		case r == '.' || r < ' ' || r > '~':
			text = text[size:]
		}
	}
	return strings.TrimSpace(text) == ""
}

func swapGroups(row []byte, size int) []byte {
	row = slices.Clone(row)
	for group := range slices.Chunk(row, size) {
		slices.Reverse(group)
	}
	return row
}
