package store_test

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/store"
)

// replace publishes other bytes at f/1/f.
func (f fixture) replace(content string) uuid.UUID {
	check(f.t, f.put(key("f/1/f"), content, store.Condition{}))
	r := record("other", 0, "f/"+content+"/f")
	r.Files[0].Key = key("f/1/f")
	testenv.Must(f.Publish(f.t.Context(), r))
	return r.ID
}

func TestVerifyReadsAPinnedOriginalInTheTrash(t *testing.T) {
	f := newFixture(t)
	id := f.publish("app", 0, "f/1/f")
	check(t, f.SetPinned(t.Context(), id, true))
	f.replace("2")
	f.remove()
	kept := f.names(".symindex/trash/")[0]
	if got := testenv.Must(f.Verify(t.Context(), store.VerifyOptions{})); len(got.Problems)+len(got.Warnings) != 0 || got.Bytes != 2 {
		t.Errorf("with an intact copy: %+v", got)
	}

	denied := f
	denied.Catalog = testenv.Must(store.NewCatalog(t.Context(), unreadable{f.disk, kept}))
	if got := denied.problems(store.VerifyOptions{}); !slices.Equal(got, []string{"unreadable " + kept + " false"}) {
		t.Errorf("with an unreadable copy: %q", got)
	}

	check(t, os.WriteFile(f.path(kept), []byte("x"), 0o666))
	for _, opts := range []store.VerifyOptions{{}, {Repair: true}, {Product: new("app")}} {
		if got := f.problems(opts); !slices.Equal(got, []string{"altered " + kept + " false"}) {
			t.Errorf("with a damaged copy and %+v: %q", opts, got)
		}
	}
	if got := f.problems(store.VerifyOptions{Product: new("other")}); got != nil {
		t.Errorf("another product: %q", got)
	}
	f.replace("3")
	if got := f.problems(store.VerifyOptions{Product: new("other")}); got != nil {
		t.Errorf("another product, whose own file has been replaced too: %q", got)
	}
	check(t, f.SetPinned(t.Context(), id, false))
	f.wantSound()
}

func TestVerifyWarnsOfAnOriginalThatExpiredBeforeItsPin(t *testing.T) {
	f := newFixture(t)
	id := f.publish("app", 0, "f/1/f")
	second := f.replace("2")
	f = f.withTrash(time.Hour, 50)
	f.replace("3")
	check(t, f.SetPinned(t.Context(), id, true))
	wantWarning := func() {
		t.Helper()
		got := testenv.Must(f.Verify(t.Context(), store.VerifyOptions{}))
		if len(got.Problems) != 0 || len(got.Warnings) != 1 || !strings.Contains(got.Warnings[0], id.String()) {
			t.Errorf("%+v", got)
		}
	}
	// The trash has the second version, which is no damage whether or not it has been removed.
	wantWarning()
	f.remove(second)
	wantWarning()
}
