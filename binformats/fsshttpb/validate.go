package fsshttpb

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/google/uuid"
)

// maxViolations bounds what Validate lists. One fault in a writer can repeat in
// every object.
const maxViolations = 100

// A ValidationError is a value that the specification forbids.
type ValidationError struct {
	Field   string // the path in the JSON, such as "subRequests[1].id"
	Section string // of MS-FSSHTTPB, such as "2.2.2.1"
	Reason  string
}

func (e *ValidationError) Error() string {
	return fmt.Sprintf("%s: %s (section %s)", e.Field, e.Reason, e.Section)
}

// Validate checks the specification's rules on values. It joins a
// [*ValidationError] for each of the first 100 that are broken. If none is, it
// returns the error that [Marshal] would.
//
// It accepts what later revisions allow and what Office sends: protocol versions
// up to 14, any client version, no user agent or package, and null serial numbers.
// Reserved bits, which a receiver must ignore, are ignored.
func (r *Request) Validate() error { return validate(r, (*validator).request) }

// Validate is like [Request.Validate].
func (r *Response) Validate() error { return validate(r, (*validator).response) }

// Validate is like [Request.Validate].
func (r *SubRequest) Validate() error { return validate(r, (*validator).subRequest) }

// Validate is like [Request.Validate].
func (r *SubResponse) Validate() error { return validate(r, (*validator).subResponse) }

// Validate is like [Request.Validate]. It follows no references; Resolve does.
func (p *Package) Validate() error { return validate(p, (*validator).elements) }

// Validate is like [Request.Validate].
func (e *DataElement) Validate() error { return validate(e, (*validator).element) }

// Validate is like [Request.Validate].
func (f *OneNoteFile) Validate() error { return validate(f, (*validator).oneNote) }

// A validator collects violations while it walks a value.
type validator struct {
	path      []step
	found     []error
	unlisted  int
	blobSizes map[ExtendedGUID]Compact // of the package being walked
}

func validate[T Value](value T, walk func(*validator, T)) error {
	if isNil(value) {
		return errNil
	}
	v := &validator{}
	walk(v, value)
	if v.unlisted > 0 {
		v.found = append(v.found, fmt.Errorf("%d more violations are not listed", v.unlisted))
	}
	if len(v.found) > 0 {
		return errors.Join(v.found...)
	}
	_, err := Marshal(value)
	return err
}

// report notes a violation in a field of the current value, or in that value
// itself if field is empty.
func (v *validator) report(field, section, format string, args ...any) {
	if len(v.found) == maxViolations {
		v.unlisted++
		return
	}
	var steps []string
	for _, s := range v.path {
		steps = append(steps, s.String())
	}
	if field != "" {
		steps = append(steps, field)
	}
	v.found = append(v.found, &ValidationError{strings.Join(steps, "."), section, fmt.Sprintf(format, args...)})
}

func visitAt[T any](v *validator, at step, value *T, walk func(*validator, *T)) {
	v.path = append(v.path, at)
	walk(v, value)
	v.path = v.path[:len(v.path)-1]
}

// visit walks a field unless it is nil.
func visit[T any](v *validator, name string, value *T, walk func(*validator, *T)) {
	if value != nil {
		visitAt(v, step{name, -1}, value, walk)
	}
}

func visitEach[T any](v *validator, name string, list []T, walk func(*validator, *T)) {
	for i := range list {
		visitAt(v, step{name, i}, &list[i], walk)
	}
}

// enumerated checks that a value is one of those that have a name.
func enumerated[T ~uint8 | ~uint32 | ~uint64](v *validator, field, section string, value T, names map[T]string) {
	if _, ok := names[value]; !ok {
		v.report(field, section, "%d is not among the defined values", uint64(value))
	}
}

// enumeratedGUID checks a type that is given by its name or by its GUID.
func enumeratedGUID[T ~string](v *validator, section string, value T, names map[uuid.UUID]T) {
	g, err := uuid.Parse(string(value))
	if (err != nil || names[g] == "") && !slices.Contains(slices.Collect(maps.Values(names)), value) {
		v.report("type", section, "%.40q is not among the defined types", string(value))
	}
}

func (v *validator) extendedGUID(g *ExtendedGUID) { v.id("", *g) }

func (v *validator) id(field string, g ExtendedGUID) {
	if g.GUID == uuid.Nil && g.Value != 0 {
		v.report(field, "2.2.1.7", "the GUID must not be nil, as the value is %d", g.Value)
	}
}

func (v *validator) serialNumber(s *SerialNumber) {
	if s.GUID == uuid.Nil && s.Value != 0 {
		v.report("", "2.2.1.9.2", "the GUID must not be nil, as the value is %d", s.Value)
	}
}

func (v *validator) cellID(id *CellID) {
	v.id("first", id.First)
	v.id("second", id.Second)
}
