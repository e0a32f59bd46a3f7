package store_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/store"
)

// ofCommit returns a record of the commit c, with one source file.
func ofCommit(name string) store.Record {
	r := record("app", 0, fmt.Sprintf("%s/sha1-%040x/%[1]s", name, name))
	r.Commit, r.Files[0].Source = "c", name
	return r
}

func TestPublisherOfACommitAtEveryStepOfItsRemoval(t *testing.T) {
	for step, reached := int64(1), true; reached; step++ {
		f, old := newFixture(t), ofCommit("old.c")
		check(t, f.add(old))
		var steps atomic.Int64
		added := make(chan error, 1)
		remover := f.process(4*time.Second, func(_, name string) error {
			if !isBeat(name) && steps.Add(1) == step {
				go func() { added <- f.add(ofCommit("new.c")) }()
				time.Sleep(100 * time.Millisecond) // it finishes, or comes to wait for us
			}
			return nil
		})
		testenv.Must(remover.Remove(t.Context(), []uuid.UUID{old.ID}, false))
		if reached = steps.Load() >= step; reached {
			check(t, <-added)
			if _, err := store.FindCommitSource(t.Context(), f.disk, "c", "new.c"); err != nil {
				t.Errorf("step %d: %v", step, err)
			}
		}
	}
}

func TestACommitThatIsFullStopsNeitherAddNorRepair(t *testing.T) {
	f, first, last := newFixture(t), ofCommit("first.c"), ofCommit("last.c")
	check(t, f.add(first))
	list := f.path(fmt.Sprintf(".symindex/commits/%x", sha256.Sum256([]byte("c"))))
	check(t, os.WriteFile(list, []byte(strings.Repeat(first.ID.String()+"\n", 1000)), 0o666))
	check(t, f.add(last))
	sources := []store.Source{{Path: "first.c", Key: first.Files[0].Key}, {Path: "last.c", Key: last.Files[0].Key}}
	if shadowed := testenv.Must(store.ShadowedSources(t.Context(), f.disk, "c", sources)); len(shadowed) != 1 || shadowed[0] != sources[1] {
		t.Errorf("shadowed: %v", shadowed)
	}
	problems := testenv.Must(f.Verify(t.Context(), store.VerifyOptions{Repair: true})).Problems
	if len(problems) != 1 || problems[0].Repaired || !strings.Contains(problems[0].Detail, "1000 publications") {
		t.Errorf("problems: %+v", problems)
	}
}
