package symstore

import (
	"errors"
	"path/filepath"
	"testing"
	"time"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store"
	"github.com/symindex/symindex/store/upstream"
)

func TestAHelpersPointerLeadsOnlyToAHelper(t *testing.T) {
	outside := filepath.ToSlash(treeOf(t, "Secret.dll", "", "SOS.dll", "", "sos.dl_", ""))
	for target, want := range map[string]error{"Secret.dll": upstream.ErrUnsure, "SOS.dll": nil, "sos.dl_": nil} {
		tree := NewLookup("tree", Folder(treeOf(t, "sos.dll/deadbeef1000/file.ptr", "PATH:"+outside+"/"+target)), time.Minute)
		response, err := tree.Get(t.Context(), upstream.Request{Key: testenv.Must(keys.Parse("sos.dll/deadbeef1000/sos.dll"))})
		if err == nil {
			err = response.Body.Close()
		}
		if !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", target, err, want)
		}
	}
}

func TestIsTreeListing(t *testing.T) {
	for name, want := range map[string]bool{
		"000Admin/lastid.txt": true, "a.dll/5E1E52924000/a.dll": true, "he/hello.dll/5e1e52924000/hello.dll": true,
		"a.dll/5e1e52924000/a.dll": false, "v1/hello.dll/5e1e52924000/hello.dll": false,
	} {
		if got, err := IsTreeListing(func(yield func(store.Info, error) bool) { yield(store.Info{Name: name}, nil) }); got != want || err != nil {
			t.Errorf("%s: got %t, %v", name, got, err)
		}
	}
}
