package e2e

import (
	"maps"
	"path/filepath"
	"testing"
)

func TestSeveralAddsAtOnce(t *testing.T) {
	onBothStores(t, func(t *testing.T, s store) {
		fixtures, all := fixtureBuild(t)
		var dirs []string
		for _, stem := range []string{"a", "b", "c", "d", "e", "f"} {
			dir, own := writePDBs(t, stem, 10, 50_000)
			maps.Copy(all, own)
			dirs = append(dirs, dir)
		}
		var adds []*process
		for _, dir := range dirs {
			adds = append(adds, s.start("add", "--json", fixtures, dir))
		}
		written := 0
		for _, add := range adds {
			written += len(decode[report](t, add.succeeds()).Published)
		}
		if written != len(all) {
			t.Errorf("%d keys were reported as new, want each of %d once", written, len(all))
		}
		if got := s.publications(); len(got) != len(adds) {
			t.Errorf("%d publications, want %d", len(got), len(adds))
		}
		s.serve().wantFiles(all)
		s.wantSound()
	})
}

func TestRivalsForOneKeyHaveOneWinner(t *testing.T) {
	onBothStores(t, func(t *testing.T, s store) {
		key, content := writePDB(t, t.TempDir(), "rival.pdb", 1<<20)
		var paths []string
		for i := range 6 {
			paths = append(paths, filepath.Join(t.TempDir(), "rival.pdb"))
			content[len(content)/2] = byte(i)
			writeFile(t, paths[i], content)
		}
		var adds []*process
		for _, path := range paths {
			adds = append(adds, s.start("add", path))
		}
		var winners []string
		for i, add := range adds {
			if add.wait() == 0 {
				winners = append(winners, paths[i])
			} else {
				add.exits(1)
				wantText(t, add.stderr.String(), "conflict")
			}
		}
		if len(winners) != 1 {
			t.Fatalf("%d of the rivals succeeded, want 1", len(winners))
		}
		s.serve().wantFile(key, readFile(t, winners[0]))
		s.wantSound()
	})
}
