package cache

import (
	"bytes"
	"io"
	"runtime"
	"testing"
	"time"
)

func TestArenaIsBoundedAndFreedWithItsFiles(t *testing.T) {
	a := newArena()
	defer a.close()
	if a.file == nil {
		t.Skip("TMPDIR has no O_TMPFILE")
	}
	heat := func(f *memoryFile) (section *io.SectionReader) {
		for range arenaHits + 1 {
			section = a.section(f)
		}
		return section
	}
	var held []*memoryFile
	for i := range arenaBytes/smallFile + 2 {
		held = append(held, &memoryFile{data: bytes.Repeat([]byte{byte(i + 1)}, smallFile)})
		if inArena := heat(held[i]) != nil; inArena != (i < arenaBytes/smallFile) {
			t.Fatalf("file %d is in the arena: %t", i, inArena)
		}
	}
	kept, waiting := held[1], held[len(held)-1]
	clear(held)
	for range 1000 {
		if runtime.GC(); a.used.Load() > smallFile {
			time.Sleep(10 * time.Millisecond)
			continue
		}
		break
	}
	for _, f := range []*memoryFile{kept, waiting} {
		section := heat(f)
		if section == nil {
			t.Fatal("no room was freed")
		}
		if got, err := io.ReadAll(section); err != nil || !bytes.Equal(got, f.data) {
			t.Errorf("wrong bytes, %v", err)
		}
	}
}
