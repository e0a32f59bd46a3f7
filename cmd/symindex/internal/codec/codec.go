// Package codec converts SQM, usage data and FSSHTTPB messages between bytes and
// JSON for the command line. It also reads their input, which may be a hex dump,
// base64 or a SOAP body. The formats themselves are in binformats.
package codec

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/symindex/symindex/binformats/sqm"
	"github.com/symindex/symindex/binformats/usagedata"
)

// Options are the flags of decode that apply to some formats only.
type Options struct {
	Header   bool // show the header alone
	Lenient  bool // warn of a checksum that differs
	Resolve  bool // show cells, revisions and objects
	Validate bool // fail for values that the specification forbids

	Warn func(warning string) // must be set with Lenient
}

// A Format is a binary format with a JSON form.
type Format struct {
	Name string
	// Flags names the Options that the format has.
	Flags []string
	// Decode writes data as JSON. It writes nothing of a malformed message.
	Decode func(w io.Writer, data []byte, options Options) error
	// Encode returns the bytes that JSON stands for.
	Encode func(text []byte) ([]byte, error)
}

var formats = []Format{
	{"sqm", []string{"header", "lenient"}, decodeSQM, encodeBinary[sqm.Session]},
	{"usagedata", []string{"header"}, decodeUsageData, encodeBinary[usagedata.Value]},
	{"fsshttpb", []string{"resolve", "validate"}, decodeFSSHTTPB, encodeFSSHTTPB},
}

// Names lists the formats.
func Names() (names []string) {
	for _, f := range formats {
		names = append(names, f.Name)
	}
	return names
}

// Lookup returns the format with that name, in any letter case.
func Lookup(name string) (Format, error) {
	for _, f := range formats {
		if strings.EqualFold(f.Name, name) {
			return f, nil
		}
	}
	return Format{}, fmt.Errorf("unknown format %q: use one of %s", name, strings.Join(Names(), ", "))
}

// Prefix puts a place before err, or before each of several joined errors, which are
// printed a line each. It changes neither nil nor the error of a file, which has its
// own name.
func Prefix(place string, err error) error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		var all []error
		for _, part := range joined.Unwrap() {
			all = append(all, Prefix(place, part))
		}
		return errors.Join(all...)
	}
	if err == nil || place == "" || errors.As(err, new(*fs.PathError)) {
		return err
	}
	return fmt.Errorf("%s: %w", place, err)
}
