package portablepdb

import (
	"errors"

	"github.com/google/uuid"

	"github.com/symindex/symindex/binformats/internal/guid"
	"github.com/symindex/symindex/internal/extent"
)

// The tables of a portable PDB, and the one of its assembly that they point into.
const (
	methodTable       = 0x06
	documentTable     = 0x30
	methodDebugTable  = 0x31
	scopeTable        = 0x32
	variableTable     = 0x33
	constantTable     = 0x34
	importTable       = 0x35
	stateMachineTable = 0x36
	customTable       = 0x37
)

// The flags of the stream of tables.
const (
	wideStrings = 0x01
	wideGUIDs   = 0x02
	wideBlobs   = 0x04
	extraField  = 0x40
)

// tables is a cursor that starts at the first row.
type tables struct {
	*extent.Cursor
	flags uint64
	rows  [64]uint64
}

func (f *File) openTables() (*tables, error) {
	stream, ok := f.streams["#~"]
	if !ok {
		stream, ok = f.streams["#-"]
		if !ok {
			return nil, errors.New("there is no stream of tables")
		}
	}
	t := &tables{Cursor: stream.Cursor(le)}
	t.Skip(6) // reserved, version
	t.flags = t.Uint(1)
	t.Skip(1)
	present := t.Uint(8)
	t.Skip(8) // which are sorted
	if present&(1<<documentTable) == 0 {
		return t, t.Err() // without documents, no table matters
	}
	if present&(1<<documentTable-1) != 0 {
		return nil, errors.New("it has type system tables, which a standalone portable PDB must not")
	}
	t.readCounts(t.Cursor, present)
	if t.flags&extraField != 0 {
		t.Skip(4)
	}
	return t, t.Err()
}

func (t *tables) readCounts(from *extent.Cursor, present uint64) {
	for table := range t.rows {
		if present&(1<<table) != 0 {
			t.rows[table] = from.Uint(4)
		}
	}
}

// heapIndex returns the bytes of an index into the heap that a flag stands for.
func (t *tables) heapIndex(wide uint64) uint64 {
	if t.flags&wide != 0 {
		return 4
	}
	return 2
}

// rowIndex returns the bytes of an index into any of some tables, which has tagBits to say which.
func (t *tables) rowIndex(tagBits int, among ...int) uint64 {
	for _, table := range among {
		if t.rows[table] >= 1<<(16-tagBits) {
			return 4
		}
	}
	return 2
}

// customParents are the tables whose rows can have custom debug information.
var customParents = []int{
	0x00, 0x01, 0x02, 0x04, methodTable, 0x08, 0x09, 0x0a, 0x0e, 0x11, 0x14, 0x17, 0x1a, 0x1b, 0x20, 0x23, 0x26, 0x27, 0x28, 0x2a, 0x2b, 0x2c,
	documentTable, scopeTable, variableTable, constantTable, importTable,
}

var sourceLinkKind = uuid.MustParse("cc110556-a091-4d38-9fec-25ab9a351a6a")

// SourceLink returns the JSON of the Source Link map, or nil if there is none.
func (f *File) SourceLink() ([]byte, error) {
	t, err := f.openTables()
	if err != nil || t.rows[customTable] == 0 {
		return nil, err
	}
	// The widths of indexes also depend on the assembly's tables, whose sizes are in #Pdb.
	assembly := f.streams["#Pdb"].Cursor(le)
	assembly.Skip(24) // the id and the entry point
	t.readCounts(assembly, assembly.Uint(8)&(1<<documentTable-1))

	text, id, data := t.heapIndex(wideStrings), t.heapIndex(wideGUIDs), t.heapIndex(wideBlobs)
	row := func(table int) uint64 { return t.rowIndex(0, table) }
	for table, size := range map[int]uint64{
		documentTable:     2*data + 2*id,
		methodDebugTable:  row(documentTable) + data,
		scopeTable:        row(methodTable) + row(importTable) + row(variableTable) + row(constantTable) + 8,
		variableTable:     4 + text,
		constantTable:     text + data,
		importTable:       row(importTable) + data,
		stateMachineTable: 2 * row(methodTable),
	} {
		t.Skip(t.rows[table] * size)
	}
	parent, guids, blobs := t.rowIndex(5, customParents...), f.heap("#GUID"), f.heap("#Blob")
	for left := t.rows[customTable]; left > 0 && t.Err() == nil && guids.Err() == nil; left-- {
		t.Skip(parent)
		kind, value := t.Uint(id), t.Uint(data)
		if kind == 0 {
			continue
		}
		guids.MoveTo(16 * (kind - 1))
		if guid.Decode(guids.Bytes(16)) == sourceLinkKind {
			blobs.MoveTo(value)
			content := blobs.Bytes(compressedInt(blobs))
			return content, errors.Join(assembly.Err(), blobs.Err())
		}
	}
	return nil, errors.Join(assembly.Err(), t.Err(), guids.Err())
}
