package archive_test

import (
	"archive/zip"
	"compress/flate"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/symindex/symindex/indexer/internal/archive"
	"github.com/symindex/symindex/internal/test/testenv"
)

// A macEntry has raw and then a run of zeros as its compressed bytes.
type macEntry struct {
	name          string
	method, flags uint16
	raw           string
	zeros, size   int64
	crc           uint32
}

func storedEntry(name, content string, flags uint16) macEntry {
	return macEntry{name: name, flags: flags, raw: content, size: int64(len(content)), crc: crc32.ChecksumIEEE([]byte(content))}
}

// macZip writes a zip as ditto does, with every size and offset cut to 32 bits.
func macZip(entries ...macEntry) (file sparseFile, size int64) {
	le := binary.LittleEndian
	file = sparseFile{}
	var directory []byte
	for _, e := range entries {
		packed := int64(len(e.raw)) + e.zeros
		sizes := le.AppendUint32(le.AppendUint32(le.AppendUint32(nil, e.crc), uint32(packed)), uint32(e.size))
		start := le.AppendUint32(le.AppendUint16(le.AppendUint16([]byte{20, 0}, e.flags), e.method), 0)
		lengths := le.AppendUint32(nil, uint32(len(e.name)))
		directory = fmt.Appendf(directory, "PK\x01\x02\x15\x03%s%s%s%s%s%s", start, sizes, lengths, make([]byte, 10), le.AppendUint32(nil, uint32(size)), e.name)
		var descriptor string
		if e.flags&8 != 0 {
			descriptor, sizes = "PK\x07\x08"+string(sizes), make([]byte, 12)
		}
		file[size] = fmt.Sprintf("PK\x03\x04%s%s%s%s%s", start, sizes, lengths, e.name, e.raw)
		size += int64(len(file[size])) + e.zeros
		file[size] = descriptor
		size += int64(len(descriptor))
	}
	end := le.AppendUint16(le.AppendUint16([]byte("PK\x05\x06\x00\x00\x00\x00"), uint16(len(entries))), uint16(len(entries)))
	end = le.AppendUint32(le.AppendUint32(end, uint32(len(directory))), uint32(size))
	file[size] = string(directory) + string(end) + "\x00\x00"
	return file, size + int64(len(file[size]))
}

func expandMacZip(t *testing.T, opts archive.Options, entries ...macEntry) ([]archive.Entry, error) {
	file, size := macZip(entries...)
	opts.Dir = testenv.TempDir(t)
	return archive.Expand(t.Context(), file, size, opts)
}

// The huge entries are not kept, so only their heads are read.
func TestWrappedZipOffsets(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for range 30 {
		var entries []macEntry
		var total int64
		for i := range 2 + random.IntN(6) {
			e := storedEntry(fmt.Sprint(i, ".so"), fmt.Sprint(random.Int()), uint16(8*random.IntN(2)))
			if random.IntN(2) == 0 {
				e.name, e.zeros = fmt.Sprint(i), random.Int64N(3)<<32+random.Int64N(2)*random.Int64N(1<<32)
				e.size += e.zeros
			}
			entries, total = append(entries, e), total+e.size
		}
		opts := keepSuffix(".so")
		opts.Limits.Bytes = total
		got, err := expandMacZip(t, opts, entries...)
		if err != nil || len(got) != len(entries) {
			t.Fatalf("%v, %v", got, err)
		}
		for i, e := range got {
			if e.Err != nil || strings.HasSuffix(e.Path, ".so") && readFile(t, e.File) != entries[i].raw {
				t.Errorf("%+v, want %+v", e, entries[i])
			}
		}
		opts.Limits.Bytes--
		if _, err := expandMacZip(t, opts, entries...); !errors.Is(err, archive.ErrLimit) {
			t.Errorf("one byte past the limit: %v", err)
		}
	}
}

func deflated(t testing.TB, content []byte, last bool) string {
	var out strings.Builder
	w, err := flate.NewWriter(&out, flate.DefaultCompression)
	must(t, err)
	_, err = w.Write(content)
	must(t, errors.Join(err, w.Flush()))
	if last {
		must(t, w.Close())
	}
	return out.String()
}

// The scratch file has a hole for the zeros, and takes no room.
func TestWrappedZipEntrySize(t *testing.T) {
	const rounds = 1 << 10
	zeros := make([]byte, 1<<32/rounds)
	e := macEntry{name: "a", method: zip.Deflate, flags: 8, size: 1<<32 + 3}
	e.raw = strings.Repeat(deflated(t, zeros, false), rounds) + deflated(t, []byte("end"), true)
	// Python's zlib.crc32 gives this for 4 GiB of zeros and "end".
	e.crc = 0xdef935bf
	if _, err := expandMacZip(t, archive.Options{Limits: archive.Limits{Bytes: 1 << 20}}, e); !errors.Is(err, archive.ErrLimit) {
		t.Errorf("past the limit: %v", err)
	}
	got, err := expandMacZip(t, all, e)
	must(t, errors.Join(err, got[0].Err))
	f, err := os.Open(got[0].File)
	must(t, err)
	defer f.Close()
	end := make([]byte, 10)
	if n, _ := f.ReadAt(end, 1<<32); string(end[:n]) != "end" {
		t.Errorf("%q lies at 4 GiB", end[:n])
	}
}

func TestEntryThatCouldWrapIsStillChecked(t *testing.T) {
	noise := make([]byte, 5<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	sound := macEntry{name: "a", method: zip.Deflate, raw: deflated(t, noise, true), size: int64(len(noise)), crc: crc32.ChecksumIEEE(noise)}
	wrongSum, wrongSize := sound, sound
	wrongSum.crc++
	wrongSize.size--
	got, err := expandMacZip(t, all, sound, wrongSum, wrongSize)
	must(t, errors.Join(err, got[0].Err))
	if readFile(t, got[0].File) != string(noise) || !strings.Contains(fmt.Sprint(got[1].Err), "checksum") || got[2].Err == nil {
		t.Errorf("%v", got)
	}
}

// A link's target is read into memory, so a link that could wrap is taken as a file.
func TestLinkThatCouldWrap(t *testing.T) {
	var data strings.Builder
	raw, w := deflated(t, make([]byte, 2<<20), true)+strings.Repeat("\x00", 5<<20), zip.NewWriter(&data)
	h := &zip.FileHeader{Name: "l", Method: zip.Deflate, CompressedSize64: uint64(len(raw)), UncompressedSize64: 1}
	h.SetMode(os.ModeSymlink | 0o777)
	f, err := w.CreateRaw(h)
	must(t, err)
	_, err = f.Write([]byte(raw))
	must(t, errors.Join(err, w.Close()))
	opts := keepSuffix("none")
	opts.Limits.Bytes = 1 << 20
	expect(t, data.String(), opts, "l")
}

// FuzzWrappedZip looks for panics and hangs, with 4 GiB of zeros in the middle of a zip.
func FuzzWrappedZip(f *testing.F) {
	huge := storedEntry("a", "1", 8)
	huge.zeros = 1 << 32
	file, size := macZip(huge, storedEntry("b", "2", 0))
	tail := make([]byte, size-1<<32-int64(len(file[0])))
	_, _ = file.ReadAt(tail, size-int64(len(tail)))
	f.Add(file[0], string(tail))
	f.Fuzz(func(t *testing.T, head, tail string) {
		at := 1<<32 + int64(len(head))
		// A smaller limit would refuse the seed, so nothing large may be read.
		opts := archive.Options{Dir: testenv.TempDir(t), Keep: keepSuffix("none").Keep, Exclude: func(path string) bool { return path != "b" }}
		entries, _ := archive.Expand(t.Context(), sparseFile{0: head, at: tail}, at+int64(len(tail)), opts)
		for _, e := range entries {
			if e.File != "" {
				t.Fatalf("%+v", e)
			}
		}
	})
}
