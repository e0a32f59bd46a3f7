package fsshttpb

import (
	"errors"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/uuid"
)

type validatable interface {
	Value
	Validate() error
}

// violations returns "FIELD SECTION" for each ValidationError of v.
func violations(v validatable) (list []string) {
	var joined interface{ Unwrap() []error }
	if !errors.As(v.Validate(), &joined) {
		return nil
	}
	for _, err := range joined.Unwrap() {
		var e *ValidationError
		if errors.As(err, &e) {
			list = append(list, e.Field+" "+e.Section)
		}
	}
	return list
}

func TestValidMessages(t *testing.T) {
	valid := specExamples()
	valid["new request"] = NewRequest(SubRequest{ID: 0xFFFFFFFE, Type: RequestQueryAccess}, SubRequest{Type: RequestQueryAccess})
	valid["new response"] = NewResponse(SubResponse{Type: 3, Error: &ResponseError{Type: ErrorCell, Cell: new(CellUnknownRequest)}})
	valid["package with null serial numbers"] = testPackage()
	valid["type as a GUID"] = &SubResponse{Error: &ResponseError{Type: "A5FDA7AB-CAAC-48FB-A6A1-CEB70EDADBCC"}}
	valid["as Word sends it"] = &Request{ProtocolVersion: 14, MinimumVersion: 11, SubRequests: []SubRequest{
		{Type: RequestQueryChanges, QueryChanges: &QueryChanges{MoreFlags: &MoreQueryFlags{Reserved: 0xAC}}}}}
	for name, v := range valid {
		if err := v.(validatable).Validate(); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestViolations(t *testing.T) {
	const query, knowledge = "[42 00 05 00 | (51 00 ) ", "queryChanges.knowledge.specialized[0]."
	const cell, fragment = "[10 | [44 f6357a3261071444968651e900667a4d | ", "[10 | [44 354fbe0adf013441a24a7c79f0859844 | "
	const group = "objectGroup.declarations[0]."
	nilGUID := strings.Repeat("00", 16)
	for source, want := range map[string][]string{
		"0b000c00 9ccf29f33994069b [40 | ]":                                          {"protocolVersion 2.2.2", "minimumVersion 2.2.2"},
		"0f000a00 9dcf29f33994069b [62 00 | ]":                                       {"protocolVersion 2.2.3", "minimumVersion 2.2.3"},
		requestStart + "[40 | [42 03 03 00 | ] [42 03 03 00 | ] ]":                   {"subRequests[1].id 2.2.2.1"},
		responseStart + "[62 00 | [41 03 0f 00 | ] [41 03 0f 00 | ] ]":               {"subResponses[1].id 2.2.3.1"},
		responseStart + "[62 01 | [4d G | ] [41 03 0f 00 | ] ]":                      {"error.type 2.2.3.2", "subResponses 2.2.3"},
		"[42 f0ffffff1f 07 00 | ]":                                                   {"id 2.2.2.1", "type 2.2.1.6"},
		"[41 f0ffffff1f 07 00 | ]":                                                   {"id 2.2.3.1", "type 2.2.1.6"},
		"[41 00 03 01 | [4d " + nilGUID + " | " + cellError + "(66 0a000000 ) ] ] ]": {"error.chained.cell 2.2.3.2.1"},
		"[41 00 17 00 | (81 " + nilGUID + " 05 03 ) ]":                               {"allocateExtendedGUIDRange.guid 2.2.1.7", "allocateExtendedGUIDRange.max 2.2.3.1.7"},

		query + "[47 08 02 | ] ]":                                  {"queryChanges.filters[0].type 2.2.2.1.3.1", "queryChanges.filters[0].operation 2.2.2.1.3.1"},
		query + "[47 02 00 | (57 0f ) ] ]":                         {"queryChanges.filters[0].elementType 2.2.2.1.3.1.2"},
		query + "[47 07 00 | (60 04 00 ) ] ]":                      {"queryChanges.filters[0].hierarchy.depth 2.2.2.1.3.1.7"},
		query + "[10 | [44 G | ] ] ]":                              {knowledge + "type 2.2.1.13.1"},
		query + cell + "[14 | (0f " + nilGUID + " 05 03 ) ] ] ] ]": {knowledge + "cell.ranges[0].guid 2.2.1.9.2", knowledge + "cell.ranges[0].to 2.2.1.13.2.1"},
		query + fragment + "[6b | (6c 0c G 05 03 05 ) ] ] ] ]":     {knowledge + "fragment.entries[0].chunk 2.2.1.13.3.1"},

		"[15 00 | [01 00 00 00 | ] [01 00 00 0f | ] ]":                         {"dataElements[0].type 2.2.1.12.1", "dataElements[1].type 2.2.1.12.1"},
		"[01 00 00 0d | (6a 0c G 05 03 05 05aabb ) ]":                          {"fragment.data 2.2.1.12.7"},
		"[01 00 00 0b | [1d | (18 00 00 00 00 00 ) ] [1e | ] ]":                {"objectGroup.data 2.2.1.12.6"},
		"[01 00 00 0b | [1d | (05 00 00 00 00 00 ) ] [1e | (16 00 00 00 ) ] ]": {group + "blob 2.2.1.12.6.2"},
		"[01 00 00 0b | [1d | (18 00 00 03 03 03 ) ] [1e | (16 00 00 00 ) ] ]": {
			group + "dataSize 2.2.1.12.6.1", group + "objectReferenceCount 2.2.1.12.6.1", group + "cellReferenceCount 2.2.1.12.6.1"},
		"[15 00 | [01 00 00 0b | [1d | (05 00 0c G 00 05 00 00 ) ] [1e | (1c 00 00 0c G ) ] ] [01 0c G 00 15 | (02 03aa ) ] ]": {
			"dataElements[0]." + group + "dataSize 2.2.1.12.6.2"},
	} {
		v, err := Decode(assemble(t, source))
		if err != nil {
			t.Fatalf("%s: decoding must be tolerant: %v", source, err)
		}
		if diff := cmp.Diff(want, violations(v.(validatable))); diff != "" {
			t.Errorf("%s: -want +got\n%s", source, diff)
		}
	}
}

// eachCounter calls use for every extended GUID and serial number in v.
func eachCounter(v reflect.Value, use func(guid *uuid.UUID, value reflect.Value)) {
	switch {
	case v.Type() == reflect.TypeFor[ExtendedGUID]() || v.Type() == reflect.TypeFor[SerialNumber]():
		use(v.Field(0).Addr().Interface().(*uuid.UUID), v.Field(1))
	case v.Kind() == reflect.Pointer && !v.IsNil():
		eachCounter(v.Elem(), use)
	case v.Kind() == reflect.Struct:
		for _, field := range v.Fields() {
			eachCounter(field, use)
		}
	case v.Kind() == reflect.Slice && v.Type() != reflect.TypeFor[Bytes]():
		for i := range v.Len() {
			eachCounter(v.Index(i), use)
		}
	}
}

// The values are generated by reflection, so a field that Validate forgets fails here.
func TestNilGUIDIsFoundInEveryField(t *testing.T) {
	checked := 0
	for _, kind := range []validatable{new(Request), new(Response), new(OneNoteFile), new(DataElement), new(SubRequest), new(SubResponse)} {
		for seed := range uint64(300) {
			v := blank(kind).(validatable)
			(&generator{Rand: rand.New(rand.NewPCG(seed, 3))}).fill(reflect.ValueOf(v).Elem())
			before, count := len(violations(v)), 0
			eachCounter(reflect.ValueOf(v), func(guid *uuid.UUID, value reflect.Value) {
				if before+count < maxViolations {
					*guid = uuid.Nil
					value.SetUint(1)
					count++
				}
			})
			if got := len(violations(v)) - before; got != count {
				t.Fatalf("%T of seed %d: %d of %d nil GUIDs are found", v, seed, got, count)
			}
			checked += count
		}
	}
	if checked < 5000 {
		t.Errorf("only %d fields were tried", checked)
	}
}

func TestValidateIsBounded(t *testing.T) {
	loop := &ResponseError{Type: ErrorUnknown}
	loop.Chained = loop
	for want, v := range map[string]validatable{
		"dataElements[99].type: none is for filters only (section 2.2.1.12.1)\n50 more violations": &Package{DataElements: make([]DataElement, 150)},
		"nested more than 64 deep": &SubResponse{Error: loop},
		"queryChanges is missing":  NewRequest(SubRequest{Type: RequestQueryChanges}),
		"nil pointer":              (*Response)(nil),
	} {
		if err := v.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
