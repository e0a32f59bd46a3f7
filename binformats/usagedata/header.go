package usagedata

import (
	"encoding/binary"
	"fmt"
	"math"
	"time"

	"github.com/symindex/symindex/binformats/internal/field"
)

// HeaderSize is the size of a [Header].
const HeaderSize = 100

const (
	offsetsOffset  = 8
	rolloverOffset = 66
)

// A Header describes a [Value] (section 2.2.9.1.1.1). A reserved field is nil if
// all its bytes are zero.
type Header struct {
	Size          uint32           `json:"size"` // taken to be that of the whole value
	UpdateCounter uint32           `json:"updateCounter"`
	Offsets       PerBlock[uint32] `json:"offsets"`            // from the start of the value
	Reserved1     Bytes            `json:"reserved1,omitzero"` // 8 bytes
	Counts        PerBlock[uint32] `json:"counts"`             // of records
	Reserved2     Bytes            `json:"reserved2,omitzero"` // 8 bytes
	LastAccessed  Day              `json:"lastAccessed"`
	RolloverDay   uint8            `json:"rolloverDay"`        // 1 to 27: when daily data becomes monthly
	Reserved3     Bytes            `json:"reserved3,omitzero"` // 33 bytes
}

type wireHeader struct {
	Size, UpdateCounter uint32
	Offsets             PerBlock[uint32]
	Reserved1           [8]byte
	Counts              PerBlock[uint32]
	Reserved2           [8]byte
	LastAccessed        Day
	RolloverDay         uint8
	Reserved3           [33]byte
}

func checkRollover(day uint8) error {
	if day < 1 || day > 27 {
		return fmt.Errorf("the rollover day is %d, not 1 to 27", day)
	}
	return nil
}

// UnmarshalBinary decodes a header alone, exactly HeaderSize bytes, and checks its
// rollover day.
func (h *Header) UnmarshalBinary(data []byte) error {
	var w wireHeader
	if _, err := binary.Decode(data, binary.LittleEndian, &w); err != nil {
		return field.Truncatedf(len(data), "the input ends inside the header of %d bytes", HeaderSize)
	}
	if len(data) > HeaderSize {
		return field.Errorf(HeaderSize, "the header ends here, but the input has %d bytes", len(data))
	}
	if err := checkRollover(w.RolloverDay); err != nil {
		return field.Errorf(rolloverOffset, "%v", err)
	}
	*h = Header{
		w.Size, w.UpdateCounter, w.Offsets, reserved(w.Reserved1[:]), w.Counts, reserved(w.Reserved2[:]),
		w.LastAccessed, w.RolloverDay, reserved(w.Reserved3[:]),
	}
	return nil
}

// MarshalBinary encodes a header alone, with its size and offsets as they stand.
func (h *Header) MarshalBinary() ([]byte, error) {
	w := wireHeader{
		Size: h.Size, UpdateCounter: h.UpdateCounter, Offsets: h.Offsets, Counts: h.Counts,
		LastAccessed: h.LastAccessed, RolloverDay: h.RolloverDay,
	}
	for _, err := range []error{
		checkRollover(h.RolloverDay),
		putReserved(w.Reserved1[:], h.Reserved1, "reserved1"),
		putReserved(w.Reserved2[:], h.Reserved2, "reserved2"),
		putReserved(w.Reserved3[:], h.Reserved3, "reserved3"),
	} {
		if err != nil {
			return nil, err
		}
	}
	return binary.Append(nil, binary.LittleEndian, &w)
}

// A Day counts days since 1899-01-01. Its text and JSON are YYYY-MM-DD.
type Day uint16

var dayZero = time.Date(1899, time.January, 1, 0, 0, 0, 0, time.UTC)

// NewDay returns the calendar day that t shows in its own time zone.
func NewDay(t time.Time) (Day, error) {
	year, month, day := t.Date()
	days := time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Sub(dayZero) / (24 * time.Hour)
	if days < 0 || days > math.MaxUint16 {
		return 0, fmt.Errorf("%s is not from %s to %s", t.Format(time.DateOnly), Day(0), Day(math.MaxUint16))
	}
	return Day(days), nil
}

// Time returns the start of the day in UTC.
func (d Day) Time() time.Time { return dayZero.AddDate(0, 0, int(d)) }

// String returns YYYY-MM-DD.
func (d Day) String() string { return d.Time().Format(time.DateOnly) }

// MarshalText implements encoding.TextMarshaler.
func (d Day) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Day) UnmarshalText(text []byte) error {
	t, err := time.Parse(time.DateOnly, string(text))
	if err != nil {
		return fmt.Errorf("%.40q is not a date like 2012-04-11", text)
	}
	*d, err = NewDay(t)
	return err
}
