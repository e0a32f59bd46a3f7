package publish

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sort"
	"sync"
	"sync/atomic"

	"github.com/symindex/symindex/indexer/internal/content"
	"github.com/symindex/symindex/indexer/internal/scan"
	"github.com/symindex/symindex/internal/parallel"
	"github.com/symindex/symindex/store"
)

const (
	// Small files wait mostly for the store and large ones for a core, so some
	// of each are on their way at once.
	smallUploads  = 16
	remoteUploads = 48 // in place of smallUploads, for a bucket
	largeUploads  = 4
	largeFile     = 8 << 20

	// maxStoreFailures in a row end a run: the store is down, and each further
	// file would only wait out its retries.
	maxStoreFailures = 2 * smallUploads
)

// A sender takes files to a Target.
type sender struct {
	target      Target
	policy      Policy
	onProgress  func(done, total int64)
	done, total atomic.Int64

	mu       sync.Mutex
	failures int   // of the target, in a row
	lastErr  error // the latest of any
}

func (s *sender) storeRounds(ctx context.Context, rounds [][]claim) *results {
	stored := newResults(s.policy)
	for _, claims := range rounds {
		s.store(ctx, claims, stored)
	}
	return stored
}

// store places claims that all have different keys, and adds to stored what
// became of each.
func (s *sender) store(ctx context.Context, claims []claim, stored *results) {
	all := batches(ctx, claims)
	for _, batch := range all {
		s.total.Add(batch[0].file.Size)
	}
	send := func(batch []claim) {
		placed, err := s.send(ctx, batch)
		for i, placement := range placed {
			stored.add(outcome{batch[i], placement})
		}
		if err != nil && ctx.Err() == nil {
			for _, c := range batch[len(placed):] {
				stored.fail(c.file, err)
			}
		}
	}
	large := sort.Search(len(all), func(i int) bool { return all[i][0].file.Size < largeFile })
	atOnce := smallUploads
	if t, ok := s.target.(storeTarget); ok && t.isRemote() {
		atOnce = remoteUploads
	}
	parallel.Do(
		func() { parallel.Each(largeUploads, all[:large], send) },
		func() { parallel.Each(atOnce, all[large:], send) },
	)
}

// batches groups the claims whose files have the same bytes, largest first.
// Only files that share a size are hashed for this; the rest are hashed while
// others upload.
func batches(ctx context.Context, claims []claim) [][]claim {
	ofSize := map[int64]int{}
	byFile := map[*scan.File][]claim{}
	var files []*scan.File
	for _, c := range claims {
		if byFile[c.file] == nil {
			ofSize[c.file.Size]++
			files = append(files, c.file)
		}
		byFile[c.file] = append(byFile[c.file], c)
	}
	shared := slices.DeleteFunc(slices.Clone(files), func(f *scan.File) bool { return ofSize[f.Size] == 1 })
	// send reports the failures.
	parallel.Each(2*runtime.GOMAXPROCS(0), shared, func(f *scan.File) { _ = f.Content.Hash(ctx) })

	var all [][]claim
	byDigest := map[store.Digest]int{}
	for _, f := range files {
		digest := f.Content.Digest()
		if i, ok := byDigest[digest]; ok && !digest.IsZero() {
			all[i] = append(all[i], byFile[f]...)
		} else {
			byDigest[digest] = len(all)
			all = append(all, byFile[f])
		}
	}
	slices.SortStableFunc(all, func(a, b []claim) int { return cmp.Compare(b[0].file.Size, a[0].file.Size) })
	return all
}

// send offers the bytes of a batch under all its keys.
func (s *sender) send(ctx context.Context, batch []claim) ([]Placement, error) {
	f := batch[0].file
	var counted atomic.Int64
	advance := func(n int64) {
		// A retry reads the same bytes again.
		if before := counted.Add(n) - n; before < f.Size && s.onProgress != nil {
			s.onProgress(s.done.Add(min(n, f.Size-before)), s.total.Load())
		}
	}
	defer advance(f.Size)

	if err := s.givenUp(); err != nil {
		return nil, err
	}
	if err := errors.Join(ctx.Err(), f.Content.Hash(ctx)); err != nil {
		return nil, err
	}
	upload := NewUpload(f.Content)
	upload.onRead = func(n int) { advance(int64(n)) }
	for _, c := range batch {
		upload.Keys = append(upload.Keys, c.key)
	}
	placed, err := s.target.Place(ctx, upload, s.policy)
	s.count(err)
	return placed, err
}

// count notes the result of a call of the target. The fault of one file says
// nothing of the target's health.
func (s *sender) count(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		s.failures = 0
	} else if !errors.As(err, new(content.ReadError)) && !errors.Is(err, ErrRefused) && !errors.Is(err, store.ErrArchived) {
		s.failures, s.lastErr = s.failures+1, err
	}
}

func (s *sender) givenUp() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failures < maxStoreFailures {
		return nil
	}
	return fmt.Errorf("not tried, since the store keeps failing: %w", s.lastErr)
}

func (s *sender) lastFailure() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lastErr
}
