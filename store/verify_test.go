package store_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
)

func (f fixture) problems(opts store.VerifyOptions) (found []string) {
	for _, p := range testenv.Must(f.Verify(f.t.Context(), opts)).Problems {
		found = append(found, fmt.Sprint(p.Kind, " ", p.Name, " ", p.Repaired))
	}
	return found
}

func TestVerifyAndRepair(t *testing.T) {
	f := newFixture(t)
	f.publish("app", 0, "lost/1/lost", "copy/2/copy", "gone/2/gone", "bad/2/bad", "rot/3/rot", "a/elf-buildid-01/a")
	path := func(name string) string { return filepath.Join(f.disk.Dir(), filepath.FromSlash(name)) }
	for _, name := range []string{"lost/1/lost", "gone/2/gone", ".symindex/images/elf-buildid-01"} {
		check(t, os.Remove(path(name)))
	}
	for _, name := range []string{"bad/2/bad", "rot/3/rot", "stray/4/stray", "junk/5/junk", "notes.txt", ".symindex/tmp/dead.1"} {
		check(t, os.MkdirAll(filepath.Dir(path(name)), 0o777))
		check(t, os.WriteFile(path(name), []byte("x"), 0o666))
	}

	repair := store.VerifyOptions{Repair: true, Adopt: func(_ context.Context, k keys.Key) error {
		if k.Name() == "junk" {
			return errors.New("wrong key")
		}
		return nil
	}}
	mended := []string{
		"altered bad/2/bad true", "altered rot/3/rot false", "lookup .symindex/images/elf-buildid-01 true",
		"missing gone/2/gone true", "missing lost/1/lost false", "temporary .symindex/tmp/dead.1 true",
		"unrecorded junk/5/junk false", "unrecorded notes.txt false", "unrecorded stray/4/stray true",
	}
	var all, left []string
	for _, line := range mended {
		all = append(all, strings.Replace(line, "true", "false", 1))
		if strings.HasSuffix(line, "false") {
			left = append(left, line)
		}
	}
	for i, step := range []struct {
		opts store.VerifyOptions
		want []string
	}{{store.VerifyOptions{}, all}, {repair, mended}, {store.VerifyOptions{}, left}} {
		if diff := cmp.Diff(step.want, f.problems(step.opts)); diff != "" {
			t.Errorf("run %d:\n%s", i, diff)
		}
	}
	if p := testenv.Must(f.Publications(t.Context(), key("stray/4/stray"))); len(p) != 1 || !p[0].Pinned {
		t.Errorf("the recovered file is in %+v", p)
	}
}

func TestReplacedFileOutlivesItsPublication(t *testing.T) {
	f := newFixture(t)
	f.publish("app", 1, "f/1/f")
	old := testenv.Must(f.Describe(t.Context(), key("f/1/f")))
	check(t, f.put(key("f/1/f"), "2", store.Condition{Version: old.Version}))
	newer := record("app", 0, "f/2/f")
	newer.Files[0].Key = key("f/1/f")
	testenv.Must(f.Publish(t.Context(), newer))
	testenv.Must(f.Remove(t.Context(), []uuid.UUID{newer.ID}, false))
	f.wantFiles("f/1/f")
	f.wantSound()
}

func TestRecordCanOnlyGrow(t *testing.T) {
	f := newFixture(t)
	r := record("app", 0, "f/1/f")
	check(t, f.add(r))
	r.Files = []store.Entry{entry("f/2/f")}
	check(t, f.add(r))
	if p := testenv.Must(store.ReadPublication(t.Context(), f.disk, r.ID, nil)); p.Keys != 2 {
		t.Errorf("%d keys", p.Keys)
	}
	r.Product, r.Pinned = "impostor", true
	if err := f.add(r); !errors.Is(err, store.ErrInvalid) {
		t.Errorf("another publication with the same id: %v", err)
	}
	if testenv.Must(f.IsPinned(t.Context(), r.ID)) {
		t.Error("the refused record has pinned the stored one")
	}
}

func TestALaterPublicationDoesNotExcuseDamage(t *testing.T) {
	f := newFixture(t)
	f.publish("app", 1, "f/1/f", "copy/1/copy")
	check(t, os.WriteFile(filepath.Join(f.disk.Dir(), "f/1/f"), []byte("2"), 0o666))
	later := record("app", 0, "f/2/f") // as an add records a twin that it leaves in place
	later.Files[0].Key = key("f/1/f")
	check(t, f.add(later))
	for _, repair := range []bool{false, true} {
		if diff := cmp.Diff([]string{fmt.Sprint("altered f/1/f ", repair)}, f.problems(store.VerifyOptions{Repair: repair})); diff != "" {
			t.Error(diff)
		}
	}
	f.wantSound()
	if got := string(testenv.Must(os.ReadFile(filepath.Join(f.disk.Dir(), "f/1/f")))); got != "1" {
		t.Errorf("the repair left %q", got)
	}
}

// An unreadable store fails to open one file.
type unreadable struct {
	store.Store
	name string
}

func (u unreadable) Open(ctx context.Context, name string) (*store.Object, error) {
	if name == u.name {
		return nil, os.ErrPermission
	}
	return u.Store.Open(ctx, name)
}

func TestNarrowRunsAndUnreadableFiles(t *testing.T) {
	f := newFixture(t)
	f.publish("app", 0, "f/1/f", "f/2/f", "f/3/f")
	f.publish("tool", 0, "f/4/f", "f/5/f")
	check(t, errors.Join(os.WriteFile(f.path("f/2/f"), []byte("x"), 0o666), os.WriteFile(f.path("f/3/f"), []byte("long"), 0o666), os.Remove(f.path("f/4/f"))))
	f.Catalog = testenv.Must(store.NewCatalog(t.Context(), unreadable{f.disk, "f/1/f"}))
	for want, opts := range map[string]store.VerifyOptions{
		"altered f/2/f, altered f/3/f, missing f/4/f, unreadable f/1/f": {},
		"altered f/3/f, missing f/4/f":                                  {Quick: true},
		"missing f/4/f":                                                 {Product: new("tool")},
		"altered f/3/f":                                                 {Product: new("app"), Quick: true},
	} {
		if got := strings.ReplaceAll(strings.Join(f.problems(opts), ", "), " false", ""); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAFileThatChangesAfterItsProofIsNotAdopted(t *testing.T) {
	f := newFixture(t)
	check(t, f.put(key(oldKey), "proved", store.Condition{}))
	result := testenv.Must(f.Verify(t.Context(), store.VerifyOptions{Repair: true, Adopt: func(_ context.Context, k keys.Key) error {
		return f.put(k, "something else", store.Condition{})
	}}))
	if len(result.Problems) != 1 || result.Problems[0].Repaired {
		t.Errorf("problems: %+v", result.Problems)
	}
}
