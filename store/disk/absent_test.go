package disk

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"sync"
	"testing"

	"github.com/symindex/symindex/internal/test/testenv"
	"github.com/symindex/symindex/store"
)

func TestAStoreThatIsBeingMadeIsNotGone(t *testing.T) {
	// With more threads than processors, the system interrupts them between any two steps.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(16))
	dir := testenv.TempDir(t)
	for i := 0; i < 300 && !t.Failed(); i++ {
		root := filepath.Join(dir, strconv.Itoa(i))
		check(t, os.Mkdir(root, 0o777))
		s := testenv.Must(Open(root))
		var readers sync.WaitGroup
		for range 8 {
			readers.Go(func() {
				for n := 0; n < 1000 && !s.formatted.Load(); n++ {
					if err := s.absent(); !errors.Is(err, store.ErrNotFound) {
						t.Error(err)
					}
				}
			})
		}
		readers.Go(func() {
			if err := os.Mkdir(s.meta, 0o777); err != nil {
				t.Error(err)
			}
			_ = s.absent()
		})
		readers.Wait()
	}
}
