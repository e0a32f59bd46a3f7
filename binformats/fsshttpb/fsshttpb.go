// Package fsshttpb decodes and encodes MS-FSSHTTPB, the binary protocol with
// which Office and SharePoint synchronize files, and the OneNote files that are
// stored in it. [Package.Resolve] reads a package as cells, revisions and objects.
// Decoding is tolerant; [Request.Validate] and its like check the rules on values.
// The server and the client are in the package cellstorage.
//
// Whatever decodes also encodes back to the same bytes, directly or by way of
// encoding/json: what the typed fields do not say is kept in [Wire]. Lengths and
// counts are computed on encoding.
package fsshttpb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"reflect"

	"github.com/symindex/symindex/binformats/internal/field"
)

// Limits on one value, in both directions.
const (
	MaxDepth = 64      // nested stream objects, chained errors included
	MaxItems = 1 << 23 // stream objects and array entries
)

// A FormatError is any error of decoding. Its fields are the Offset in the input
// and the Reason. It wraps io.ErrUnexpectedEOF if the input ends too early.
type FormatError = field.FormatError

// Bytes is a []byte of opaque data, written in JSON as a hex string.
type Bytes = field.Bytes

// Text is a string that is UTF-16 on the wire. An unpaired surrogate is held as
// its three-byte form (WTF-8), and makes the JSON {"utf16": "HEX"}.
type Text = field.Text

// A Value is a pointer to a structure that can stand alone: a [Request],
// [Response], [Package], [OneNoteFile], [DataElement], [SubRequest],
// [SubResponse], [Knowledge], [ResponseError] or [StreamObject], or one of the
// basic types [Compact], [ExtendedGUID], [SerialNumber], [CellID], [Chunk] and
// [Header].
type Value interface{ code(*coder) }

// Decode tells by itself what data holds, and returns a *Request, *Response,
// *Package, *OneNoteFile, *DataElement, *SubRequest or *SubResponse.
func Decode(data []byte) (Value, error) {
	v, err := detect(data)
	if err != nil {
		return nil, err
	}
	if err := Unmarshal(data, v); err != nil {
		return nil, err
	}
	return v, nil
}

// Unmarshal decodes all of data into v, which keeps no reference to data.
func Unmarshal(data []byte, v Value) error {
	n, err := UnmarshalPrefix(data, v)
	if err == nil && n < len(data) {
		return field.Errorf(n, "the message ends here, but the input has %d bytes; remove the rest", len(data))
	}
	return err
}

// UnmarshalPrefix decodes the start of data into v and returns its length.
func UnmarshalPrefix(data []byte, v Value) (int, error) {
	if isNil(v) {
		return 0, errNil
	}
	reflect.ValueOf(v).Elem().SetZero()
	c := &coder{decoding: true, in: data, frame: frame{end: len(data)}}
	v.code(c)
	if c.err != nil {
		return 0, c.err
	}
	return c.pos, nil
}

// Marshal encodes v. An error names the field that has no encoding.
func Marshal(v Value) ([]byte, error) {
	if isNil(v) {
		return nil, errNil
	}
	c := &coder{}
	v.code(c)
	if c.err != nil {
		return nil, c.err
	}
	return c.out, nil
}

var errNil = errors.New("the value is a nil pointer")

func isNil(v Value) bool { return v == nil || reflect.ValueOf(v).IsNil() }

func detect(data []byte) (Value, error) {
	if len(data) >= preambleSize {
		switch binary.LittleEndian.Uint64(data[4:]) {
		case requestSignature:
			return new(Request), nil
		case responseSignature:
			return new(Response), nil
		}
	}
	// Protocol version 12 reads as the start of a data element of length 0.
	var h Header
	if _, err := UnmarshalPrefix(data, &h); err == nil && h.Compound && h.Length > 0 {
		switch h.Type {
		case typePackage:
			return new(Package), nil
		case typeDataElement:
			return new(DataElement), nil
		case typeSubRequest:
			return new(SubRequest), nil
		case typeSubResponse:
			return new(SubResponse), nil
		}
	}
	switch {
	case oneNoteStart(data) >= 0 || bytes.HasPrefix(data, oneNoteSection[:]) || bytes.HasPrefix(data, oneNoteContents[:]):
		return new(OneNoteFile), nil
	case len(data) < len(oneNoteSection):
		return nil, field.Truncatedf(len(data), "the input ends before it shows what it is")
	}
	return nil, field.Errorf(0, "% X is not the start of an FSSHTTPB request, response, package, data element or OneNote file", data[:preambleSize])
}
