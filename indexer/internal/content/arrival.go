package content

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/symindex/symindex/indexer/internal/identify"
	"github.com/symindex/symindex/internal/spool"
	"github.com/symindex/symindex/keys"
	"github.com/symindex/symindex/store/upstream"
)

// heldBack is the end of a download, which no reader gets before the file has been checked.
const heldBack = 4 << 10

var errNotApproved = errors.New("the upstream's download broke off, or is not the file that was asked for")

// An Arrival is a download that others can read while it is under way.
type Arrival struct {
	Size    int64  // as the server declares it; zero if it does not
	Name    string // if the server gave one
	Started time.Time

	file *spool.File

	mu       sync.Mutex
	changed  chan struct{} // closed, and replaced, when any of what follows changes
	received int64
	approved bool
	closed   bool // by its owner
	readers  int
}

// DownloadInView is [Download], but shows the [Arrival] first, unless the file is a cabinet or is
// local already. Its readers fail short of the end unless it is approved before the Temp is closed.
func DownloadInView(ctx context.Context, origin Origin, request upstream.Request, show func(*Arrival)) (_ *Temp, err error) {
	response, err := origin.Get(ctx, request)
	if err != nil {
		return nil, err
	}
	if _, isLocal := response.Body.(*os.File); isLocal || response.Cabinet || response.Size > maxDownload {
		return receive(ctx, response, request.Key)
	}
	defer response.Body.Close()
	file, err := spool.Create()
	if err != nil {
		return nil, fmt.Errorf("download %s: %w", request.Key, err)
	}
	a := &Arrival{Size: response.Size, Name: response.Name, Started: time.Now(), file: file, changed: make(chan struct{})}
	var whole *Temp
	defer func() {
		if whole == nil { // also after a panic
			_ = a.Close()
		}
	}()
	show(a)
	n, err := io.Copy(filler{a}, io.LimitReader(response.Body, maxDownload+1))
	if err == nil && n > maxDownload {
		err = tooLarge(maxDownload)
	}
	if err != nil {
		return nil, fmt.Errorf("download %s: %w", request.Key, err)
	}
	whole = hold(file.File, a)
	whole.Name = response.Name
	return whole, nil
}

type filler struct{ *Arrival }

func (f filler) Write(p []byte) (int, error) {
	n, err := f.file.Write(p)
	f.change(func() { f.received += int64(n) })
	return n, err
}

// change also removes the file once nobody needs it.
func (a *Arrival) change(apply func()) {
	a.mu.Lock()
	apply()
	close(a.changed)
	a.changed = make(chan struct{})
	unused := a.closed && a.readers == 0
	a.mu.Unlock()
	if unused {
		_ = a.file.Close()
	}
}

// Approve lets readers have the end, unless they were promised another size.
func (a *Arrival) Approve() { a.change(func() { a.approved = a.Size == 0 || a.Size == a.received }) }

// Close ends the owner's part. Readers of an approved file go on.
func (a *Arrival) Close() error {
	a.change(func() { a.closed = true })
	return nil
}

// Follow returns the first bytes, and a reader of all that waits for them until ctx ends.
// It returns nil while too little has come, and for what cannot be the file with this key.
func (a *Arrival) Follow(ctx context.Context, key keys.Key) (head []byte, body io.ReadCloser) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed || a.received < identify.HeadSize {
		return nil, nil
	}
	head = make([]byte, identify.HeadSize)
	if _, err := a.file.ReadAt(head, 0); err != nil || !identify.MightHave(head, key) {
		return nil, nil
	}
	a.readers++
	return head, &follower{arrival: a, ctx: ctx}
}

// readable returns how much readers may have. If that will not grow, it also gives the reason.
func (a *Arrival) readable() (n int64, changed <-chan struct{}, end error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case a.approved:
		return a.received, nil, io.EOF
	case a.closed:
		return 0, nil, errNotApproved
	case a.Size > 0:
		return min(a.received, a.Size) - heldBack, a.changed, nil
	}
	return a.received - heldBack, a.changed, nil
}

type follower struct {
	arrival *Arrival
	ctx     context.Context
	offset  int64
	closing sync.Once
}

func (f *follower) Read(p []byte) (int, error) {
	for {
		limit, changed, end := f.arrival.readable()
		if f.offset < limit {
			n, err := f.arrival.file.ReadAt(p[:min(int64(len(p)), limit-f.offset)], f.offset)
			f.offset += int64(n)
			return n, err
		} else if end != nil {
			return 0, end
		}
		select {
		case <-changed:
		case <-f.ctx.Done():
			return 0, f.ctx.Err()
		}
	}
}

func (f *follower) Close() error {
	f.closing.Do(func() { f.arrival.change(func() { f.arrival.readers-- }) })
	return nil
}
