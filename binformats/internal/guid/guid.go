// Package guid decodes GUIDs as Windows stores them.
package guid

import (
	"slices"

	"github.com/google/uuid"
)

// Decode turns 16 stored bytes, whose first three fields are little-endian,
// into the order in which a GUID is printed.
func Decode(stored []byte) uuid.UUID {
	var id uuid.UUID
	copy(id[:], stored)
	slices.Reverse(id[0:4])
	slices.Reverse(id[4:6])
	slices.Reverse(id[6:8])
	return id
}
