package sqm

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/symindex/symindex/binformats/internal/field"
)

// A FileTime counts units of 100 ns since 1601-01-01 UTC; 0 means not set. Its JSON
// is an RFC 3339 time, null for 0, or the count in a string past the year 9999.
type FileTime uint64

const (
	ticksPerSecond = 10_000_000
	secondsTo1970  = 11_644_473_600
)

// NewFileTime converts t, rounding down to 100 ns. The zero time gives 0.
func NewFileTime(t time.Time) (FileTime, error) {
	if t.IsZero() {
		return 0, nil
	}
	seconds, ticks := t.Unix()+secondsTo1970, uint64(t.Nanosecond()/100)
	if seconds < 0 || uint64(seconds) > (math.MaxUint64-ticks)/ticksPerSecond {
		return 0, fmt.Errorf("%s is outside the years 1601 to 60056 of a FILETIME", t.Format(time.RFC3339))
	}
	return FileTime(uint64(seconds)*ticksPerSecond + ticks), nil
}

// Time returns the time in UTC, or the zero time for 0.
func (t FileTime) Time() time.Time {
	if t == 0 {
		return time.Time{}
	}
	return time.Unix(int64(t/ticksPerSecond)-secondsTo1970, int64(t%ticksPerSecond)*100).UTC()
}

// String returns the text of the JSON form.
func (t FileTime) String() string {
	switch {
	case t == 0:
		return "null"
	case t.Time().Year() > 9999:
		return strconv.FormatUint(uint64(t), 10)
	}
	return t.Time().Format(time.RFC3339Nano)
}

// MarshalJSON implements json.Marshaler.
func (t FileTime) MarshalJSON() ([]byte, error) {
	if t == 0 {
		return []byte("null"), nil
	}
	return strconv.AppendQuote(nil, t.String()), nil
}

// UnmarshalJSON implements json.Unmarshaler.
func (t *FileTime) UnmarshalJSON(data []byte) error {
	text := field.Unquote(data)
	if count, err := field.ParseUint(text, 64); err == nil || text == "null" {
		*t = FileTime(count)
		return nil
	}
	parsed, err := time.Parse(time.RFC3339, strings.Replace(text, " ", "T", 1))
	if err != nil {
		return fmt.Errorf("%.40q is neither a time like 2011-08-11T14:26:06.457Z nor null", text)
	}
	*t, err = NewFileTime(parsed)
	return err
}
