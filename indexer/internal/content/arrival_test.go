package content

import (
	"errors"
	"io"
	"testing"

	"github.com/symindex/symindex/internal/spool"
	"github.com/symindex/symindex/internal/test/testenv"
)

func TestOnlyADownloadOfItsDeclaredSizeIsReadToTheEnd(t *testing.T) {
	const size = 3 * heldBack
	for declared, want := range map[int64]error{0: nil, size: nil, size - 1: errNotApproved, size + 1: errNotApproved} {
		a := &Arrival{Size: declared, file: testenv.Must(spool.Create()), changed: make(chan struct{}), readers: 1}
		reader := &follower{arrival: a, ctx: t.Context()}
		testenv.Must(filler{a}.Write(make([]byte, size)))
		a.Approve()
		testenv.Check(t, a.Close())
		n, err := io.Copy(io.Discard, reader)
		if !errors.Is(err, want) || (n == size) != (want == nil) {
			t.Errorf("declared as %d: read %d bytes, with %v", declared, n, err)
		}
		testenv.Check(t, reader.Close())
	}
}
