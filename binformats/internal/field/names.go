package field

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/bits"
	"slices"
	"strconv"
	"strings"
)

// Names gives the values of an enumeration, or the bits of a flag word, their
// names. A value without a name stays a number.
type Names[T ~uint8 | ~uint16 | ~uint32 | ~uint64] map[T]string

// String returns the name of v, or v in decimal.
func (n Names[T]) String(v T) string {
	if name, ok := n[v]; ok {
		return name
	}
	return strconv.FormatUint(uint64(v), 10)
}

// Hex returns the name of v, or v in hex.
func (n Names[T]) Hex(v T) string {
	if name, ok := n[v]; ok {
		return name
	}
	return fmt.Sprintf("0x%02X", uint64(v))
}

// Marshal returns v as a JSON name or number.
func (n Names[T]) Marshal(v T) ([]byte, error) {
	if name, ok := n[v]; ok {
		return json.Marshal(name)
	}
	return Uint64(v).MarshalJSON()
}

// Unmarshal reads a JSON name or number.
func (n Names[T]) Unmarshal(data []byte, v *T) error {
	text := Unquote(data)
	for value, name := range n {
		if name == text {
			*v = value
			return nil
		}
	}
	number, err := ParseUint(text, bits.Len64(uint64(^T(0))))
	if err != nil {
		return fmt.Errorf("%.40q is neither a number up to %d nor one of %s", text, uint64(^T(0)), strings.Join(slices.Sorted(maps.Values(n)), ", "))
	}
	*v = T(number)
	return nil
}

// Flags lists the set bits of v, lowest first.
func (n Names[T]) Flags(v T) []string {
	list := []string{}
	for ; v != 0; v &= v - 1 {
		list = append(list, n.Hex(v&-v))
	}
	return list
}

// UnmarshalFlags reads a JSON array of names and numbers, or one of them.
func (n Names[T]) UnmarshalFlags(data []byte, v *T) error {
	var list []json.RawMessage
	if json.Unmarshal(data, &list) != nil {
		return n.Unmarshal(data, v)
	}
	*v = 0
	for _, item := range list {
		var flag T
		if err := n.Unmarshal(item, &flag); err != nil {
			return err
		}
		*v |= flag
	}
	return nil
}
