// Package sqm decodes and encodes the sessions that Windows uploads with the
// Software Quality Metrics protocol (MS-SQMCS): a header, then sections of data
// points and streams. Compressed data and unknown sections stay opaque.
//
// Whatever decodes also encodes back to the same bytes, directly or by way of
// encoding/json.
package sqm

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/symindex/symindex/binformats/internal/field"
)

// MaxSections is the most sections that a session may have.
const MaxSections = 1 << 20

// A FormatError is any error of decoding. Its fields are the Offset in the input
// and the Reason. It wraps io.ErrUnexpectedEOF if the input ends too early.
type FormatError = field.FormatError

// Bytes is a []byte of opaque data, written in JSON as a hex string.
type Bytes = field.Bytes

// Text is a string that is UTF-16 on the wire. An unpaired surrogate is held as
// its three-byte form (WTF-8), and makes the JSON {"utf16": "HEX"}.
type Text = field.Text

// Uint64 is a uint64 that JSON holds as a number below 2^53 and as a decimal
// string from there on, because many JSON tools round larger numbers.
type Uint64 = field.Uint64

var le = binary.LittleEndian

// A Session is one upload, or one .sqm file.
type Session struct {
	Header Header `json:"header"`
	// Extension is the rest of a header that says it is longer than HeaderSize.
	Extension Bytes     `json:"extension,omitzero"`
	Sections  []Section `json:"sections"`
	// Compressed takes the place of Sections if the header has DataCompressed. The
	// specification does not name the algorithm.
	Compressed Bytes `json:"compressed,omitzero"`
}

// UnmarshalBinary decodes a whole session, and verifies its length, checksum and
// section count. The session keeps no reference to data.
func (s *Session) UnmarshalBinary(data []byte) error {
	sum, err := s.readHeader(data)
	if err != nil {
		return err
	}
	if sum != s.Header.DataChecksum {
		return field.Errorf(checksumOffset, "the checksum is 0x%08X, but the data gives 0x%08X (damaged copy?)", s.Header.DataChecksum, sum)
	}
	return s.readBody(data)
}

// UnmarshalLenient is UnmarshalBinary without the test of the checksum, whose
// algorithm the specification only recommends. It returns the checksum that the data
// gives. Header.DataChecksum keeps the stored one, which encoding replaces.
func (s *Session) UnmarshalLenient(data []byte) (checksum uint32, err error) {
	checksum, err = s.readHeader(data)
	if err != nil {
		return 0, err
	}
	return checksum, s.readBody(data)
}

// readHeader also checks the length of data, and computes its checksum.
func (s *Session) readHeader(data []byte) (checksum uint32, err error) {
	*s = Session{}
	h := &s.Header
	if err := h.UnmarshalBinary(data[:min(len(data), HeaderSize)]); err != nil {
		return 0, err
	}
	size := uint64(h.HeaderLength) + uint64(h.DataLength)
	switch {
	case size > uint64(len(data)):
		return 0, field.Truncatedf(len(data), "the input ends, but the header announces %d bytes", size)
	case size < uint64(len(data)):
		return 0, field.Errorf(int(size), "the session ends here, but the input has %d bytes; remove the rest", len(data))
	}
	return h.checksum(data[h.HeaderLength:]), nil
}

func (s *Session) readBody(data []byte) error {
	h := &s.Header
	body := data[h.HeaderLength:]
	s.Extension = field.Clone(data[HeaderSize:h.HeaderLength])
	if h.InternalFlags&DataCompressed != 0 {
		s.Compressed = field.Clone(body)
		return nil
	}
	if h.SectionCount > MaxSections {
		return field.Errorf(sectionCountOffset, "%d sections are more than the limit of %d", h.SectionCount, MaxSections)
	}
	r := &reader{data: body, offset: int(h.HeaderLength)}
	for i := range h.SectionCount {
		if len(r.data) == 0 {
			return field.Errorf(r.offset, "the data ends after %d sections, but the header counts %d", i, h.SectionCount)
		}
		section := r.section()
		if r.err != nil {
			return r.err
		}
		s.Sections = append(s.Sections, section)
	}
	if len(r.data) > 0 {
		return field.Errorf(r.offset, "%d bytes of data follow the %d sections that the header counts", len(r.data), h.SectionCount)
	}
	return nil
}

// MarshalBinary encodes the session. It computes the header's HeaderLength,
// DataLength, DataChecksum and, unless the data is compressed, SectionCount.
func (s *Session) MarshalBinary() ([]byte, error) {
	h := s.Header
	var body []byte
	compressed := h.InternalFlags&DataCompressed != 0
	switch {
	case compressed && len(s.Sections) > 0:
		return nil, errors.New("sections cannot be compressed; clear the internal flag dataCompressed")
	case compressed:
		body = s.Compressed
	case len(s.Compressed) > 0:
		return nil, errors.New("compressed data needs the internal flag dataCompressed")
	case len(s.Sections) > MaxSections:
		return nil, fmt.Errorf("%d sections are more than the limit of %d", len(s.Sections), MaxSections)
	default:
		h.SectionCount = uint32(len(s.Sections))
	}
	for i := range s.Sections {
		var err error
		body, err = s.Sections[i].append(body)
		if err != nil {
			return nil, fmt.Errorf("sections[%d]: %w", i, err)
		}
	}
	if uint64(len(body))+uint64(len(s.Extension)) > math.MaxUint32-HeaderSize {
		return nil, errors.New("the session exceeds the format's 4 GiB")
	}
	h.HeaderLength, h.DataLength = uint32(HeaderSize+len(s.Extension)), uint32(len(body))
	h.DataChecksum = h.checksum(body)
	out, err := h.MarshalBinary()
	return append(append(out, s.Extension...), body...), err
}
