package store_test

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/disk"
)

var check = testenv.Check

// A hooked store calls before ahead of each change, which it fails if that does.
type hooked struct {
	store.Store
	before func(operation, name string) error
}

func (h hooked) Put(ctx context.Context, name string, content io.Reader, opts store.PutOptions) (store.Info, error) {
	if err := h.before("put", name); err != nil {
		return store.Info{}, err
	}
	return h.Store.Put(ctx, name, content, opts)
}

func (h hooked) Copy(ctx context.Context, from store.Info, to string, when store.Condition) (store.Info, error) {
	if err := h.before("copy", to); err != nil {
		return store.Info{}, err
	}
	return h.Store.Copy(ctx, from, to, when)
}

func (h hooked) Delete(ctx context.Context, name string) error {
	if err := h.before("delete", name); err != nil {
		return err
	}
	return h.Store.Delete(ctx, name)
}

// A fixture is a disk store in which each file's content is its key's id.
type fixture struct {
	*store.Catalog
	t    *testing.T
	disk *disk.Store
}

func newFixture(t *testing.T) fixture {
	s := testenv.Must(disk.Open(testenv.TempDir(t)))
	return fixture{testenv.Must(store.NewCatalog(t.Context(), s)), t, s}
}

// process returns another process's view of the same store.
func (f fixture) process(lease time.Duration, before func(operation, name string) error) fixture {
	if before == nil {
		before = func(string, string) error { return nil }
	}
	f.Catalog = testenv.Must(store.NewCatalog(f.t.Context(), hooked{f.disk, before}))
	f.SetLease(lease)
	return f
}

func key(text string) keys.Key { return testenv.Must(keys.Parse(text)) }

func entry(text string) store.Entry {
	content := key(text).ID()
	return store.Entry{Key: key(text), Size: int64(len(content)), SHA256: sha256.Sum256([]byte(content))}
}

func (f fixture) put(k keys.Key, content string, when store.Condition) error {
	_, err := f.Put(f.t.Context(), k, strings.NewReader(content), store.PutOptions{Size: int64(len(content)), SHA256: sha256.Sum256([]byte(content)), When: when})
	return err
}

func record(product string, daysAgo int, texts ...string) store.Record {
	r := store.Record{Publication: store.Publication{ID: testenv.Must(uuid.NewV7()), Time: time.Now().AddDate(0, 0, -daysAgo), Product: product}}
	for _, text := range texts {
		r.Files = append(r.Files, entry(text))
	}
	return r
}

// add does as a publisher does.
func (f fixture) add(r store.Record) error {
	var pending []keys.Key
	for _, e := range r.Files {
		pending = append(pending, e.Key)
	}
	for len(pending) > 0 {
		for _, k := range pending {
			if err := f.put(k, k.ID(), store.Condition{Absent: true}); err != nil && !errors.Is(err, store.ErrChanged) {
				return err
			}
		}
		var err error
		pending, err = f.Publish(f.t.Context(), r)
		if err != nil {
			return err
		}
	}
	return nil
}

func (f fixture) publish(product string, daysAgo int, texts ...string) uuid.UUID {
	f.t.Helper()
	r := record(product, daysAgo, texts...)
	check(f.t, f.add(r))
	return r.ID
}

func (f fixture) names(prefix string) (names []string) {
	for info, err := range f.disk.List(f.t.Context(), prefix) {
		check(f.t, err)
		if prefix != "" || !strings.HasPrefix(info.Name, ".symindex/") {
			names = append(names, info.Name)
		}
	}
	return slices.Sorted(slices.Values(names))
}

func (f fixture) wantFiles(want ...string) {
	f.t.Helper()
	if got := f.names(""); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		f.t.Fatalf("the store holds %q, want %q", got, want)
	}
}

func (f fixture) wantSound() {
	f.t.Helper()
	if problems := testenv.Must(f.Verify(f.t.Context(), store.VerifyOptions{})).Problems; len(problems) > 0 {
		f.t.Fatalf("verify found %+v", problems)
	}
}
