// Package field holds the value types that the protocol codecs share, with
// JSON forms that people can read and that lose nothing.
package field

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/internal/guid"
)

// A FormatError says where and why input cannot be decoded.
type FormatError struct {
	Offset    int // bytes from the start of the input
	Reason    string
	Truncated bool // the input ends too early
}

// Errorf returns a FormatError.
func Errorf(offset int, format string, args ...any) error {
	return &FormatError{Offset: offset, Reason: fmt.Sprintf(format, args...)}
}

// Truncatedf returns a FormatError that wraps io.ErrUnexpectedEOF.
func Truncatedf(offset int, format string, args ...any) error {
	return &FormatError{Offset: offset, Reason: fmt.Sprintf(format, args...) + " (truncated copy?)", Truncated: true}
}

func (e *FormatError) Error() string {
	return fmt.Sprintf("offset %d (0x%X): %s", e.Offset, e.Offset, e.Reason)
}

// Unwrap returns io.ErrUnexpectedEOF if the input ends too early.
func (e *FormatError) Unwrap() error {
	if e.Truncated {
		return io.ErrUnexpectedEOF
	}
	return nil
}

// Bytes is opaque data, a hex string in JSON.
type Bytes []byte

// Clone copies b. Empty data is nil.
func Clone(b []byte) Bytes { return append(Bytes(nil), b...) }

// MarshalText returns two hex digits a byte.
func (b Bytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, b), nil }

// UnmarshalText reads hex digits, which spaces may separate.
func (b *Bytes) UnmarshalText(text []byte) error {
	if bytes.IndexByte(text, ' ') >= 0 {
		text = bytes.ReplaceAll(text, []byte(" "), nil)
	}
	decoded, err := hex.AppendDecode(nil, text)
	if err != nil {
		return fmt.Errorf("%.40q is not pairs of hex digits", text)
	}
	*b = decoded
	return nil
}

// Uint64 is a JSON number below 2^53 and a decimal string from there on,
// because many JSON tools round larger numbers.
type Uint64 uint64

// MarshalJSON returns a number or a decimal string.
func (v Uint64) MarshalJSON() ([]byte, error) {
	if v < 1<<53 {
		return strconv.AppendUint(nil, uint64(v), 10), nil
	}
	return fmt.Appendf(nil, `"%d"`, uint64(v)), nil
}

// UnmarshalJSON reads a number, or a string in decimal or with the prefix 0x.
func (v *Uint64) UnmarshalJSON(data []byte) error {
	n, err := ParseUint(Unquote(data), 64)
	*v = Uint64(n)
	return err
}

// Unquote returns the content of a JSON string, or the text of any other value.
func Unquote(data []byte) string {
	var s string
	if len(data) == 0 || data[0] != '"' || json.Unmarshal(data, &s) != nil {
		return string(data)
	}
	return s
}

// ParseUint reads a decimal number, or a hex number with the prefix 0x.
func ParseUint(s string, bits int) (uint64, error) {
	digits, base := s, 10
	if strings.HasPrefix(s, "0x") || strings.HasPrefix(s, "0X") {
		digits, base = s[2:], 16
	}
	n, err := strconv.ParseUint(digits, base, bits)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a whole number from 0 to %d", s, ^uint64(0)>>(64-bits))
	}
	return n, nil
}

// SwapGUID converts between the byte order of Windows, whose first three
// fields are little-endian, and that of a UUID.
func SwapGUID(g uuid.UUID) uuid.UUID { return guid.Decode(g[:]) }
