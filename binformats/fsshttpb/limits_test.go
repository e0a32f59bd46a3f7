package fsshttpb

import (
	"bytes"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func TestDepthLimit(t *testing.T) {
	nested := func(depth int) []byte {
		return assemble(t, strings.Repeat("[3f | ", depth)+strings.Repeat("] ", depth))
	}
	var o StreamObject
	if err := Unmarshal(nested(MaxDepth), &o); err != nil {
		t.Fatal(err)
	}
	checkEncodes(t, &o, nested(MaxDepth))
	if err := Unmarshal(nested(MaxDepth+1), &o); err == nil || !strings.Contains(err.Error(), "nested more than 64") {
		t.Error(err)
	}
}

func TestItemLimit(t *testing.T) {
	// An array of 2^23 null ids, whose length is 4 bytes more.
	data := slices.Concat(assemble(t, "16020600 00 05 00 (51 00 ) 3e020400 0600 a202feff 48000008 08000008"), make([]byte, MaxItems))
	var err error
	used := allocated(func() { _, err = Decode(data) })
	if err == nil || !strings.Contains(err.Error(), "more than 8388608") || used > 1<<20 {
		t.Errorf("got %v after allocating %d bytes", err, used)
	}
}

func TestResolveLimit(t *testing.T) {
	p := testPackage()
	group, revision := p.DataElements[atNewGroup].ObjectGroup, p.DataElements[atNew].RevisionManifest
	group.Declarations, group.Data = make([]Declaration, 2000), make([]ObjectData, 2000)
	revision.ObjectGroups = slices.Repeat(revision.ObjectGroups, 2000)
	if _, err := p.Resolve(id(1)); err == nil || !strings.Contains(err.Error(), "resolving takes more than") {
		t.Error(err)
	}
}

func allocated(run func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	run()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// repetitive holds the start, repeated part and end of inputs with many small objects.
var repetitive = map[string][3]string{
	"elements":    {"ac0200", "[01 0c G 00 07 | (0b 14 G ) ]", "55"},
	"unknown":     {"ac0200", "(3f )", "55"},
	"interleaved": {"0c06 00 00 03", "(0d 00 00 00 ) (0e 00 00 00 00 ) (3f )", "05"},
	"parts":       {"0c06 00 00 09 (1a 00 00 )", "(19 00 ff )", "05"},
	"retried":     {"0e020600 00 0b 00", "(53 ff )", "0701"},
}

func repeat(t testing.TB, source [3]string, n int) []byte {
	return slices.Concat(assemble(t, source[0]), bytes.Repeat(assemble(t, source[1]), n), assemble(t, source[2]))
}

func TestMemoryIsLinear(t *testing.T) {
	for name, source := range repetitive {
		var used []uint64
		for _, n := range []int{2000, 16000} {
			data := repeat(t, source, n)
			used = append(used, allocated(func() {
				if v, err := Decode(data); err != nil || !bytes.Equal(marshal(t, v), data) {
					t.Fatalf("%s does not round-trip: %v", name, err)
				}
			}))
		}
		if used[1] > 14*used[0] {
			t.Errorf("%s: 8 times the input allocates %d bytes after %d", name, used[1], used[0])
		}
	}
}

// The rate is about the same at both sizes if decoding takes linear time.
func BenchmarkDecode(b *testing.B) {
	for name, source := range repetitive {
		for _, n := range []int{10_000, 1_000_000} {
			b.Run(fmt.Sprintf("%s/%d", name, n), func(b *testing.B) {
				data := repeat(b, source, n)
				b.SetBytes(int64(len(data)))
				for b.Loop() {
					if _, err := Decode(data); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
