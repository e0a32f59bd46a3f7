package fsshttpb

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/google/uuid"
)

// testGUID is G in the sources of the tests.
var testGUID = uuid.MustParse("03020100-0504-0706-0809-0a0b0c0d0e0f")

const testGUIDHex = " 000102030405060708090a0b0c0d0e0f "

func id(value uint32) ExtendedGUID { return ExtendedGUID{testGUID, value} }

// The first and last value of every form of section 2.2.1.
func TestBasicTypes(t *testing.T) {
	compact := func(v Compact) Value { return &v }
	for source, want := range map[string]Value{
		"00": compact(0), "03": compact(1), "ff": compact(0x7F),
		"0202": compact(1 << 7), "feff": compact(1<<14 - 1),
		"040002": compact(1 << 14), "fcffff": compact(1<<21 - 1),
		"08000002": compact(1 << 21), "f8ffffff": compact(1<<28 - 1),
		"1000000002": compact(1 << 28), "f0ffffffff": compact(1<<35 - 1),
		"200000000002": compact(1 << 35), "e0ffffffffff": compact(1<<42 - 1),
		"40000000000002": compact(1 << 42), "c0ffffffffffff": compact(1<<49 - 1),
		"800000000000000200": compact(1 << 49), "80ffffffffffffffff": compact(math.MaxUint64),

		" 00": &ExtendedGUID{}, "04 G": new(id(0)), "fc G": new(id(0x1F)),
		"2008 G": new(id(0x20)), "e0ff G": new(id(0x3FF)),
		"400002 G": new(id(0x400)), "c0ffff G": new(id(0x1FFFF)),
		"80 G 00000200": new(id(0x20000)), "80 G ffffffff": new(id(math.MaxUint32)),

		"  00": &SerialNumber{}, "80 G 0000000000000000": &SerialNumber{testGUID, 0},
		"80 G feffffffffffffff": &SerialNumber{testGUID, math.MaxUint64 - 1},
		"0c G 00":               &CellID{First: id(1)},
		"03 0202":               &Chunk{1, 128},

		"0c56":            &Header{Form: Start16, Type: 1, Compound: true, Length: 43},
		"f8ff":            &Header{Form: Start16, Type: 0x3F, Length: 127},
		"b200ec03":        &Header{Form: Start32, Type: 0x16, Length: 502},
		"fefffdff":        &Header{Form: Start32, Type: 0x3FFF, Compound: true, Length: 32766},
		"1200feff fcff03": &Header{Form: Start32, Type: 2, Length: 32767},
		"1200feff 0b":     &Header{Form: Start32, Type: 2, Length: 5, LengthWidth: 1},
		"1200feff 00":     &Header{Form: Start32, Type: 2, LengthWidth: -1},
		"55":              &Header{Form: End8, Type: 0x15},
		"fd":              &Header{Form: End8, Type: 0x3F},
		"0301":            &Header{Form: End16, Type: 0x40},
		"ffff":            &Header{Form: End16, Type: 0x3FFF},
	} {
		t.Run(source, func(t *testing.T) { checkBoth(t, assemble(t, source), want) })
	}
}

func TestBasicJSON(t *testing.T) {
	for want, v := range map[string]json.Marshaler{
		`9007199254740991`:   Compact(1<<53 - 1),
		`"9007199254740992"`: Compact(1 << 53),
		`null`:               ExtendedGUID{},
		`"03020100-0504-0706-0809-0a0b0c0d0e0f,7"`: id(7),
		`"coherencyFailure"`:                       CellErrorCode(12),
		`"streamObjectUnexpected"`:                 ProtocolErrorCode(143),
		`"ERROR_ACCESS_DENIED"`:                    Win32Code(5),
		`"E_FAIL"`:                                 HRESULT(0x80004005),
		`"0x81020016"`:                             HRESULT(0x81020016),
		`99`:                                       RequestType(99),
	} {
		if got, err := v.MarshalJSON(); string(got) != want || err != nil {
			t.Errorf("%v is %s, %v; want %s", v, got, err, want)
		}
	}
	for text, v := range map[string]json.Unmarshaler{
		`-1`: new(Compact), `1.5`: new(Compact), `"18446744073709551616"`: new(Compact), `null`: new(Compact),
		`"` + testGUID.String() + `"`:            new(ExtendedGUID),
		`"` + testGUID.String() + `,4294967296"`: new(ExtendedGUID),
		`"x,1"`:                                  new(SerialNumber),
		`256`:                                    new(FilterType),
		`"putchange"`:                            new(RequestType),
	} {
		if err := v.UnmarshalJSON([]byte(text)); err == nil || !strings.Contains(err.Error(), strings.Trim(text[max(0, len(text)-4):], `"`)) {
			t.Errorf("%s as a %T gives %v", text, v, err)
		}
	}
}
