package fsshttpb

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"testing"
)

func TestConstructors(t *testing.T) {
	request := NewRequest(SubRequest{ID: 1, Type: RequestQueryAccess})
	request.UserAgent.GUID = &testGUID
	checkEncodes(t, request, assemble(t, "0c000b00 9ccf29f33994069b [40 | [5d | (55 G ) (4f 9429a10f ) ] [42 03 03 00 | ] [15 00 | ] ]"))
	checkEncodes(t, NewResponse(), assemble(t, responseStart+"[62 00 | [15 00 | ] ]"))
}

func TestElements(t *testing.T) {
	if new(Request).Elements() != nil || new(Response).Elements() != nil || len((&Request{Package: testPackage()}).Elements()) != 8 {
		t.Error("Elements differs from DataElements")
	}
}

func TestErrorsIsFindsCodes(t *testing.T) {
	err := fmt.Errorf("saving: %w", &ResponseError{Type: ErrorCell, Cell: new(CellCoherencyFailure),
		Chained: &ResponseError{Type: ErrorWin32, Win32: new(Win32Code(5)),
			Chained: &ResponseError{Type: ErrorProtocol, Protocol: new(ProtocolInvalidRequest),
				Chained: &ResponseError{Type: ErrorHRESULT, HRESULT: new(HRESULT(1))}}}})
	for target, want := range map[error]bool{
		CellCoherencyFailure: true, Win32Code(5): true, ProtocolInvalidRequest: true, HRESULT(1): true,
		CellStorageReadOnly: false, Win32Code(12): false, ProtocolUnknownError: false, HRESULT(0): false, ErrCycle: false,
	} {
		if errors.Is(err, target) != want {
			t.Errorf("errors.Is(%T %[1]v) is not %v", target, want)
		}
	}
	if errors.Is(new(SubResponse).Error, CellCoherencyFailure) {
		t.Error("success is a coherency failure")
	}
	if got := fmt.Sprint(CellCoherencyFailure, " ", HRESULT(0)); got != "coherencyFailure S_OK" {
		t.Errorf("codes print as %s", got)
	}
}

func TestTextForms(t *testing.T) {
	want := map[ExtendedGUID]map[SerialNumber]ExtendedGUID{{}: {{}: id(2)}, id(1): {{testGUID, 1 << 60}: {}}}
	text, err := json.Marshal(want)
	if got := bytes.ReplaceAll(text, []byte(testGUID.String()), []byte("G")); string(got) != `{"G,1":{"G,1152921504606846976":null},"null":{"null":"G,2"}}` {
		t.Fatalf("got %s, %v", got, err)
	}
	var got map[ExtendedGUID]map[SerialNumber]ExtendedGUID
	if err := json.Unmarshal(text, &got); err != nil || !maps.EqualFunc(got, want, maps.Equal) {
		t.Errorf("got %v, %v", got, err)
	}
	if err := new(ExtendedGUID).UnmarshalText([]byte(testGUID.String() + ",4294967296")); err == nil {
		t.Error("a value of 33 bits is accepted")
	}
}

func TestStorageMarshals(t *testing.T) {
	s, err := testPackage().Resolve(id(1))
	if err != nil {
		t.Fatal(err)
	}
	text, err := json.Marshal(s)
	if err != nil {
		t.Fatal(err)
	}
	var got Storage
	if err := json.Unmarshal(text, &got); err != nil || string(got.Roots[id(50)].Objects[id(42)][0].Data) != "picture" {
		t.Errorf("%s gives %v", text, err)
	}
}

// This is the JSON of a release in which these objects had no fields of their own.
func TestEarlierJSON(t *testing.T) {
	for _, c := range []struct {
		value        Value
		text, source string
	}{
		{new(Request), `{"protocolVersion": 14, "minimumVersion": 11, "subRequests": [
			{"type": "queryChanges", "queryChanges": {"reserved": 48}, "wire": {"parts": {"queryChanges": {"surplus": "ac"}}}},
			{"type": "putChanges", "putChanges": {"knowledge": {}}, "wire": {
				"unknown": [{"type": "putChangesAdditionalFlags", "data": "048000"}], "order": ["putChanges", "unknown", "knowledge"]}}],
			"wire": {"unknown": [{"type": "cellRoundtripOptions", "data": "01"}], "order": ["unknown", "subRequests"]}}`,
			requestStart + "[40 | (8d 01 ) [42 00 05 00 | (51 30 ac ) ] [42 00 0b 00 | (5a 00 00 00 ) (86 048000 ) [10 | ] ] ]"},
		{new(SubResponse), `{"type": "putChanges", "putChanges": {"knowledge": {}}, "wire": {"unknown": [{"type": "diagnosticOutput", "data": "00"}]}}`,
			"[41 00 0b 00 | [10 | ] (89 00 ) ]"},
		{new(DataElement), `{"type": "objectGroup", "objectGroup": {"verbatim": true, "data": [{"kind": "blob"}],
			"declarations": [{"kind": "blob", "objectReferenceCount": 300, "wire": {"surplus": "00"}}]}}`,
			"[01 00 00 0b | [1d | (05 00 00 00 b204 00 00 ) ] [1e | (1c 00 00 00 ) ] ]"},
	} {
		if err := json.Unmarshal([]byte(c.text), c.value); err != nil {
			t.Fatal(err)
		}
		checkEncodes(t, c.value, assemble(t, c.source))
	}
}
