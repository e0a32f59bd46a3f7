package capture

import (
	"bytes"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"
	"unicode"
	"unicode/utf8"
)

var (
	// Base64 starts with a run of 16 digits, or a line of 6, as the shortest package has.
	base64Start = regexp.MustCompile(`^[\s\p{Z}]*(-----BEGIN |["']?[A-Za-z0-9+/][\w+/-]{5}([\w+/-]{10}|[\w+/-]*([="'\r\n]|$)))`)
	// Hex digits are base64 too, but no message's base64 starts with this many.
	hexStart = regexp.MustCompile(`^\s*[0-9A-Fa-f]{8}`)
)

func isBase64(text []byte) bool {
	start := text[:min(len(text), sniffLength)]
	return base64Start.Match(start) && !hexStart.Match(start)
}

// decodePasted also reads base64 in quotes, or in the lines that certutil puts around it.
func decodePasted(text []byte) ([]byte, error) {
	if block, rest := pem.Decode(text); block != nil && len(bytes.TrimSpace(rest)) == 0 {
		return block.Bytes, nil
	}
	trimmed := bytes.TrimSpace(text)
	if n := len(trimmed); n > 1 && trimmed[0] == trimmed[n-1] && (trimmed[0] == '"' || trimmed[0] == '\'') {
		text = trimmed[1 : n-1]
	}
	return decodeBase64(text, 1)
}

// decodeBase64 reads either alphabet, with any white space, and with or without
// padding. The text starts on the given line.
func decodeBase64(text []byte, line int) ([]byte, error) {
	digits, padded := make([]byte, 0, len(text)), false
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		text = text[size:]
		switch {
		case r == '\n':
			line++
		case unicode.IsSpace(r):
		case r == '=':
			padded = true
		case padded:
			return nil, fmt.Errorf("line %d: text follows the end of the base64; decode one message at a time", line)
		case r == '-':
			digits = append(digits, '+')
		case r == '_':
			digits = append(digits, '/')
		case r == '+' || r == '/' || r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r)):
			digits = append(digits, byte(r))
		default:
			return nil, fmt.Errorf("line %d: %+q does not belong in base64", line, r)
		}
	}
	data, err := base64.RawStdEncoding.AppendDecode(nil, digits)
	if err != nil {
		return nil, errors.New("the base64 ends within a byte (truncated copy?)")
	}
	return data, nil
}
