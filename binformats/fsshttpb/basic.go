package fsshttpb

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/internal/field"
)

// Compact is a compact unsigned 64-bit integer (section 2.2.1.1). In JSON it is
// a number below 2^53 and a decimal string from there on.
type Compact uint64

// MarshalJSON implements json.Marshaler.
func (v Compact) MarshalJSON() ([]byte, error) { return field.Uint64(v).MarshalJSON() }

// UnmarshalJSON implements json.Unmarshaler.
func (v *Compact) UnmarshalJSON(data []byte) error { return (*field.Uint64)(v).UnmarshalJSON(data) }

func (v *Compact) code(c *coder) { compact(c, v) }

// compactForm is 0 for the zero byte, and otherwise the size of the shortest form.
func compactForm(v uint64) int {
	size := (bits.Len64(v) + 6) / 7
	if size <= 7 {
		return size
	}
	return 9
}

func (c *coder) readCompact() (v uint64, form int) {
	size := bits.TrailingZeros8(c.peek()) + 1
	switch size {
	case 9:
		return c.readUint(1), 0
	case 8:
		c.take(1)
		return c.readUint(8), 9
	default:
		return c.readUint(size) >> size, size
	}
}

// writeCompact uses the given form, or a wider one if v needs it.
func (c *coder) writeCompact(v uint64, form int) {
	if form < 0 || form == 8 || form > 9 {
		c.fail("wire: a compact integer has 1 to 7 or 9 bytes, not %d", form)
		return
	}
	form = max(form, compactForm(v))
	switch form {
	case 0:
		c.writeUint(0, 1)
	case 9:
		c.writeUint(0x80, 1)
		c.writeUint(v, 8)
	default:
		c.writeUint(v<<form|1<<(form-1), form)
	}
}

func compact[T ~uint64](c *coder, v *T) {
	if !c.decoding {
		c.writeCompact(uint64(*v), c.keptWidth())
		return
	}
	n, form := c.readCompact()
	*v = T(n)
	c.keepWidth(form, compactForm(n))
}

// An ExtendedGUID is a GUID with a 32-bit counter (section 2.2.1.7). The zero
// value is the null one. Its JSON is "GUID,VALUE" or null.
//
// In the 21-byte form the GUID comes before the value, as in real files; the
// specification has them the other way round.
type ExtendedGUID struct {
	GUID  uuid.UUID
	Value uint32
}

// IsZero reports whether g is the null extended GUID.
func (g ExtendedGUID) IsZero() bool { return g == ExtendedGUID{} }

// String returns "GUID,VALUE" or "null".
func (g ExtendedGUID) String() string { return SerialNumber{g.GUID, uint64(g.Value)}.String() }

// MarshalJSON implements json.Marshaler.
func (g ExtendedGUID) MarshalJSON() ([]byte, error) {
	return SerialNumber{g.GUID, uint64(g.Value)}.MarshalJSON()
}

// UnmarshalJSON implements json.Unmarshaler.
func (g *ExtendedGUID) UnmarshalJSON(data []byte) error {
	return g.UnmarshalText([]byte(field.Unquote(data)))
}

// MarshalText returns the result of String. It lets g be the key of a map in JSON.
func (g ExtendedGUID) MarshalText() ([]byte, error) { return []byte(g.String()), nil }

// UnmarshalText reads "GUID,VALUE" or "null".
func (g *ExtendedGUID) UnmarshalText(text []byte) error {
	s, err := parseCounter(string(text), 32)
	*g = ExtendedGUID{s.GUID, uint32(s.Value)}
	return err
}

// extendedForms are the forms that pack the value into 1 to 3 bytes before the
// GUID, above a tag: the tag's width in bits, by the size of the form.
var extendedForms = [...]int{17: 3, 18: 6, 19: 7}

// form is 0 for null, and otherwise the size of the shortest form.
func (g ExtendedGUID) form() int {
	if g.IsZero() {
		return 0
	}
	for size := 17; size <= 19; size++ {
		if bits.Len32(g.Value) <= 8*(size-16)-extendedForms[size] {
			return size
		}
	}
	return 21
}

func (g *ExtendedGUID) code(c *coder) {
	var size int
	if c.decoding {
		switch first := c.peek(); first {
		case 0:
		case 0x80:
			size = 21
		default:
			size = slices.Index(extendedForms[:], bits.TrailingZeros8(first)+1)
			if size < 0 {
				c.fail("0x%02X does not start an extended GUID", first)
			}
		}
	} else {
		size = c.keptWidth()
		switch size {
		case 0, 17, 18, 19, 21:
			size = max(size, g.form())
		default:
			c.fail("wire: an extended GUID has 17, 18, 19 or 21 bytes, not %d", size)
		}
	}
	switch {
	case c.err != nil:
	case size == 0:
		fixed(c, new(uint8), 1)
	case size == 21:
		fixed(c, new(uint8(0x80)), 1)
		c.guid(&g.GUID)
		fixed(c, &g.Value, 4)
	default:
		tagBits := extendedForms[size]
		packed := g.Value<<tagBits | 1<<(tagBits-1)
		fixed(c, &packed, size-16)
		if c.decoding {
			g.Value = packed >> tagBits
		}
		c.guid(&g.GUID)
	}
	if c.decoding {
		c.keepWidth(size, g.form())
	}
}

// A SerialNumber is a GUID with a 64-bit counter (section 2.2.1.9). The zero
// value is the null one. Its JSON is "GUID,VALUE" or null.
type SerialNumber struct {
	GUID  uuid.UUID
	Value uint64
}

// IsZero reports whether s is the null serial number.
func (s SerialNumber) IsZero() bool { return s == SerialNumber{} }

// String returns "GUID,VALUE" or "null".
func (s SerialNumber) String() string {
	if s.IsZero() {
		return "null"
	}
	return fmt.Sprintf("%s,%d", s.GUID, s.Value)
}

// MarshalJSON implements json.Marshaler.
func (s SerialNumber) MarshalJSON() ([]byte, error) {
	if s.IsZero() {
		return []byte("null"), nil
	}
	return []byte(`"` + s.String() + `"`), nil
}

// UnmarshalJSON implements json.Unmarshaler.
func (s *SerialNumber) UnmarshalJSON(data []byte) error {
	return s.UnmarshalText([]byte(field.Unquote(data)))
}

// MarshalText returns the result of String. It lets s be the key of a map in JSON.
func (s SerialNumber) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads "GUID,VALUE" or "null".
func (s *SerialNumber) UnmarshalText(text []byte) (err error) {
	*s, err = parseCounter(string(text), 64)
	return err
}

func parseCounter(text string, bits int) (s SerialNumber, err error) {
	if text == "null" {
		return s, nil
	}
	guid, value, ok := strings.Cut(text, ",")
	s.GUID, err = uuid.Parse(guid)
	if err != nil || !ok {
		return s, fmt.Errorf(`%.70q is neither "GUID,NUMBER" nor null`, text)
	}
	s.Value, err = field.ParseUint(strings.TrimSpace(value), bits)
	return s, err
}

func (s *SerialNumber) code(c *coder) {
	const size, tag = 25, 0x80
	var first uint8
	if !c.decoding {
		kept := c.keptWidth()
		if kept != 0 && kept != size {
			c.fail("wire: a serial number has %d bytes, not %d", size, kept)
		}
		if kept != 0 || !s.IsZero() {
			first = tag
		}
	}
	fixed(c, &first, 1)
	switch first {
	case 0:
	case tag:
		c.guid(&s.GUID)
		fixed(c, &s.Value, 8)
	default:
		c.failAt(c.pos-1, "0x%02X does not start a serial number", first)
	}
	if c.decoding && first == tag && s.IsZero() {
		c.keepWidth(size, 0)
	} else if c.decoding {
		c.keepWidth(0, 0)
	}
}

// A CellID names a cell (section 2.2.1.10).
type CellID struct {
	First  ExtendedGUID `json:"first"`
	Second ExtendedGUID `json:"second"`
}

// String returns both extended GUIDs, with a slash between them.
func (id CellID) String() string { return id.First.String() + "/" + id.Second.String() }

func (id *CellID) code(c *coder) {
	id.First.code(c)
	id.Second.code(c)
}

// A Chunk is a file chunk reference: a range of bytes (section 2.2.1.2).
type Chunk struct {
	Start  Compact `json:"start"`
	Length Compact `json:"length"`
}

func (k *Chunk) code(c *coder) {
	compact(c, &k.Start)
	compact(c, &k.Length)
}
