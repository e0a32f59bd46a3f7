package testfiles

import (
	"encoding/binary"
	"slices"
	"unicode/utf16"

	"github.com/symindex/symindex/internal/test/testenv"
)

// Minidump returns the dump of an x86-64 Linux process with one thread, which is at an offset in its one module.
func Minidump(module, buildID string, offset uint64) []byte {
	const base, contextSize, headerSize = 0x400000, 1232, 32 + 3*12
	var body []byte
	put := func(data []byte) (size, at uint32) {
		at, body = uint32(headerSize+len(body)), append(body, data...)
		return uint32(len(data)), at
	}
	text := func(s string) (at uint32) {
		_, at = put(append(u32(uint32(2*len(s))), testenv.Must(binary.Append(nil, le, utf16.Encode([]rune(s+"\x00"))))...))
		return at
	}
	context := make([]byte, contextSize)
	le.PutUint32(context[0x30:], 0x100003) // AMD64, with the control and integer registers
	le.PutUint64(context[0x98:], 0x7000)
	le.PutUint64(context[0xf8:], base+offset)
	_, contextAt := put(context)
	stackSize, stackAt := put(make([]byte, 64))
	idSize, idAt := put(append([]byte("LEpB"), Unhex(buildID)...))

	const threadList, moduleList, systemInfo, amd64, linux = 3, 4, 7, 9, 0x8201
	var directory []byte
	for _, stream := range []struct {
		kind uint32
		data []byte
	}{
		{threadList, u32(1, 1, 0, 0, 0, 0, 0, 0x7000, 0, stackSize, stackAt, contextSize, contextAt)},
		{moduleList, pad(append(pad(u32(1, base, 0, 1<<20, 0, 0, text(module)), 4+76), u32(idSize, idAt)...), 4+108)},
		{systemInfo, pad(u32(amd64, 1<<16, 0, 0, 0, linux, text("")), 56)},
	} {
		size, at := put(stream.data)
		directory = append(directory, u32(stream.kind, size, at)...)
	}
	return slices.Concat([]byte("MDMP"), u32(0xa793, 3, 32, 0, 0, 0, 0), directory, body)
}
