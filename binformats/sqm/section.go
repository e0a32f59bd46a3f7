package sqm

import "github.com/symindex/symindex/binformats/internal/field"

// A Type is the type of a section, or of a stream entry.
type Type uint32

// The documented types. Others occur too.
const (
	TypeDWord  Type = 0
	TypeString Type = 3
	TypeStream Type = 5 // sections only
	TypeQWord  Type = 6
)

var typeNames = field.Names[Type]{TypeDWord: "dword", TypeString: "string", TypeStream: "stream", TypeQWord: "qword"}

// String returns the name of t, or its number.
func (t Type) String() string { return typeNames.String(t) }

// MarshalJSON implements json.Marshaler.
func (t Type) MarshalJSON() ([]byte, error) { return typeNames.Marshal(t) }

// UnmarshalJSON reads a name or a number.
func (t *Type) UnmarshalJSON(data []byte) error { return typeNames.Unmarshal(data, t) }

// A Section holds data of one type, in the field for that type.
type Section struct {
	Type    Type          `json:"type"`
	Points  []Point       `json:"points,omitzero"`  // TypeDWord and TypeQWord
	Strings []StringPoint `json:"strings,omitzero"` // TypeString
	Stream  *Stream       `json:"stream,omitzero"`  // TypeStream
	Data    Bytes         `json:"data,omitzero"`    // any other type

	// Unpadded is set if the Strings lack the four bytes that Windows writes after
	// each, and that the specification does not mention.
	Unpadded bool `json:"unpadded,omitzero"`
}

// A Point is a numeric data point. A tick is milliseconds since the start time.
type Point struct {
	ID    uint32 `json:"id"`
	Value Uint64 `json:"value"` // 32 bits in a TypeDWord section
	Tick  uint32 `json:"tick"`
}

// A StringPoint is a text data point.
type StringPoint struct {
	ID      uint32 `json:"id"`
	Tick    uint32 `json:"tick"`
	Text    Text   `json:"text"`
	Padding uint32 `json:"padding,omitzero"` // the four bytes after the text
}

// A Stream is a table of values. Its two counts are kept as they are: in real
// sessions their product is not the number of entries.
type Stream struct {
	ID               uint32  `json:"id"`
	EntriesPerRecord uint32  `json:"entriesPerRecord"`
	RecordCount      uint32  `json:"recordCount"`
	Entries          []Entry `json:"entries"`
	// Padded is set if four zero bytes follow each string, as in a string section.
	Padded bool `json:"padded,omitzero"`
	// Rest is the body from the first entry of an unknown type on.
	Rest Bytes `json:"rest,omitzero"`
}

// An Entry is one value of a stream.
type Entry struct {
	Type  Type    `json:"type"`
	Tick  uint32  `json:"tick"`
	Value *Uint64 `json:"value,omitzero"` // TypeDWord and TypeQWord
	Text  *Text   `json:"text,omitzero"`  // TypeString
}
