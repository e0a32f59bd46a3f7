package fsshttpb

import (
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/google/uuid"
)

// A generator fills any value by reflection, so a new field is covered at once.
type generator struct {
	*rand.Rand
	irregular bool // also set Wire
	depth     int
}

func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

// boundary returns a value next to a power of two, which is where widths change.
func (g *generator) boundary() uint64 { return 1<<g.IntN(65) - uint64(g.IntN(2)) }

func (g *generator) fill(v reflect.Value) {
	switch p := v.Addr().Interface().(type) {
	case **Wire:
		if g.irregular && g.IntN(3) == 0 {
			*p = &Wire{StartBits: pick(g, 0, 16, 32), LengthWidth: pick(g, 0, 0, -1, 1, 3, 9), WideEnd: g.IntN(2) == 0}
			if g.IntN(3) == 0 {
				(*p).Compound, (*p).Unknown = true, []StreamObject{{Type: pick[ObjectType](g, 0x3F, 0x3FFF), Compound: g.IntN(2) == 0, Data: Bytes{1}}}
			}
		}
		return
	case *Bytes:
		*p = make(Bytes, pick(g, 0, 1, 2, 20, 90+g.IntN(40), 90+g.IntN(40)))
		if g.IntN(100) == 0 {
			*p = make(Bytes, pick(g, 16383, 16384, 32730+g.IntN(40)))
		}
		for i := range *p {
			(*p)[i] = 1 | byte(g.Uint32())
		}
		return
	case *Text:
		*p = pick[Text](g, "", "plain", "é𝄞\x00", "\xed\xb0\x80\xed\xa0\x80")
		return
	case *ExtendedGUID, *SerialNumber:
		if g.IntN(5) == 0 {
			return
		}
	}
	switch v.Kind() {
	case reflect.Bool:
		v.SetBool(g.IntN(2) == 0)
	case reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64:
		v.SetUint(g.boundary())
	case reflect.String:
		v.SetString(pick(g, "", "Word", "é"))
	case reflect.Array:
		for i := range v.Len() {
			v.Index(i).SetUint(g.Uint64())
		}
	case reflect.Slice:
		n := g.IntN(3)
		if v.Type().Elem() == reflect.TypeFor[ExtendedGUID]() && g.IntN(30) == 0 {
			n = pick(g, 127, 128)
		}
		if n > 0 {
			v.Set(reflect.MakeSlice(v.Type(), n, n))
		}
		for i := range n {
			g.fill(v.Index(i))
		}
	case reflect.Pointer:
		if g.IntN(3) > 0 && g.depth < 8 {
			g.allocate(v)
		}
	case reflect.Struct:
		g.fillStruct(v)
	}
}

func (g *generator) allocate(v reflect.Value) {
	g.depth++
	v.Set(reflect.New(v.Type().Elem()))
	g.fill(v.Elem())
	g.depth--
}

// A choice is a value of a Type field, and the field that goes with it.
type choice struct {
	typ   reflect.Value
	field string
}

func choices[T any](withField map[string]T, bare ...T) (list []choice) {
	for _, field := range slices.Sorted(maps.Keys(withField)) {
		list = append(list, choice{reflect.ValueOf(withField[field]), field})
	}
	for _, typ := range bare {
		list = append(list, choice{reflect.ValueOf(typ), ""})
	}
	return list
}

var bodies = map[string][]choice{
	"DataElement":          choices(map[string]ElementType{"StorageIndex": 1, "StorageManifest": 2, "CellManifest": 3, "RevisionManifest": 4, "ObjectGroup": 5, "Fragment": 6, "BLOB": 10}, 1<<63),
	"SubRequest":           choices(map[string]RequestType{"QueryChanges": 2, "PutChanges": 5, "QueryRawStorageDump": 6, "PutRawStorageDump": 7, "QueryDiagnosticStoreInfo": 8, "AllocateExtendedGUIDRange": 11}, 1, 3),
	"SubResponse":          choices(map[string]RequestType{"QueryAccess": 1, "QueryChanges": 2, "PutChanges": 5, "QueryRawStorageDump": 6, "QueryDiagnosticStoreInfo": 8, "AllocateExtendedGUIDRange": 11, "Error": 5}, 7, 3),
	"Filter":               choices(map[string]FilterType{"ElementType": 2, "CellID": 4, "Custom": 5, "ElementIDs": 6, "Hierarchy": 7}, 1, 3, 255),
	"SpecializedKnowledge": choices(map[string]KnowledgeType{"Cell": "cell", "Waterline": "waterline", "Fragment": "fragment", "ContentTag": "contentTag", "VersionToken": "versionToken"}, KnowledgeType(uuid.Max.String())),
	"ResponseError":        choices(map[string]ErrorType{"Cell": "cell", "Protocol": "protocol", "Win32": "win32", "HRESULT": "hresult"}, ErrorUnknown, ErrorNone, ErrorType(uuid.Max.String())),
}

func (g *generator) fillStruct(v reflect.Value) {
	choices := bodies[v.Type().Name()]
	for f, value := range v.Fields() {
		if !slices.ContainsFunc(choices, func(c choice) bool { return c.field == f.Name }) {
			g.fill(value)
		}
	}
	if choices != nil {
		c := pick(g, choices...)
		v.FieldByName("Type").Set(c.typ)
		if c.field != "" {
			g.allocate(v.FieldByName(c.field))
		}
	}
	g.makeValid(v.Addr().Interface())
}

// makeValid applies the rules that tie one field to another.
func (g *generator) makeValid(value any) {
	switch v := value.(type) {
	case *Response:
		v.Reserved &^= 1
	case *SubResponse:
		v.Reserved &^= 1
	case *QueryChangesResult:
		v.Reserved &^= 1
	case *RawStorageDump:
		v.Reserved &^= 1
	case *FilterFlags:
		v.Reserved &^= 1
	case *MoreQueryFlags:
		v.Reserved &^= 1
	case *DiagnosticOutput:
		v.Reserved &^= 1
	case *RoundtripOptions:
		v.Reserved &^= 3
	case *AdditionalFlags:
		v.Reserved &^= 63
	case *QueryArguments:
		v.Reserved &^= 3
	case *QueryChanges:
		v.Reserved &^= 14
	case *HierarchyFilter:
		if len(v.Keys) > 0 {
			v.Key, v.Keys[0].GUID = nil, testGUID
		}
	case *OneNoteFile:
		v.Prefix, v.Padding = pick(g, nil, Bytes(oneNoteContents[:])), pick(g, 0, 1, 700)
	case *ObjectGroup:
		v.Verbatim, v.Declarations = false, append([]Declaration(nil), make([]Declaration, len(v.Data))...)
		for i := range v.Data {
			d, data := &v.Declarations[i], &v.Data[i]
			g.fill(reflect.ValueOf(d).Elem())
			data.Kind, d.Kind = pick(g, Inline, InBLOB, Excluded), Inline
			d.Sized = d.Sized && data.Kind == InBLOB
			switch data.Kind {
			case Inline:
				data.BLOB, data.ExcludedSize, d.DataSize = ExtendedGUID{}, 0, Compact(len(data.Data))
			case InBLOB:
				data.Data, data.ExcludedSize, d.Kind = nil, 0, InBLOB
				if !d.Sized {
					d.DataSize = 0
				}
			case Excluded:
				data.Data, data.BLOB, d.DataSize = nil, ExtendedGUID{}, data.ExcludedSize
			}
			d.BLOB, d.ObjectReferenceCount, d.CellReferenceCount = data.BLOB, Compact(len(data.ObjectReferences)), Compact(len(data.CellReferences))
		}
	}
}

func TestGeneratedValues(t *testing.T) {
	for _, kind := range []Value{
		new(Request), new(Response), new(Package), new(OneNoteFile), new(DataElement), new(SubRequest), new(SubResponse),
		new(Knowledge), new(ResponseError), new(Compact), new(ExtendedGUID), new(SerialNumber), new(CellID), new(Chunk),
	} {
		t.Run(reflect.TypeOf(kind).Elem().Name(), func(t *testing.T) {
			for seed := range uint64(250) {
				g := &generator{Rand: rand.New(rand.NewPCG(seed, 1)), irregular: seed%2 == 1}
				want, got := blank(kind), blank(kind)
				g.fill(reflect.ValueOf(want).Elem())
				data := marshal(t, want)
				if err := Unmarshal(data, got); err != nil {
					t.Fatalf("seed %d: %v", seed, err)
				}
				options := cmp.Options{cmp.Comparer(slices.Equal[Bytes]), cmp.Comparer(func(a, b uuid.UUID) bool { return a == b })}
				if g.irregular {
					options = append(options, cmpopts.IgnoreTypes(new(Wire)))
				}
				if diff := cmp.Diff(want, got, options); diff != "" {
					t.Fatalf("seed %d: -want +got\n%s", seed, diff)
				}
				checkEncodes(t, got, data)
			}
		})
	}
}

// Whatever still decodes after a byte is changed must encode back to the changed bytes.
func TestMutations(t *testing.T) {
	random, accepted := rand.New(rand.NewPCG(1, 2)), 0
	for _, c := range layoutCases() {
		for range 300 {
			data := assemble(t, c.source)
			if len(data) > 1000 {
				break
			}
			data[random.IntN(len(data))] ^= 1 << random.IntN(8)
			if v := blank(c.want); Unmarshal(data, v) == nil {
				accepted++
				checkEncodes(t, v, data)
			}
		}
	}
	if accepted < 1000 {
		t.Errorf("only %d mutations decode", accepted)
	}
}
