package s3

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/symindex/symindex/internal/rewrite"
	"github.com/symindex/symindex/store"
)

// conditionName is the one object that the tests of conditions write to. It stays,
// since a publisher need not be allowed to delete, and no listing shows it.
const conditionName = ".symindex/condition-check"

// Neither condition of a test can hold once that object exists.
var (
	ifAbsent     = conditionHeaders{ifNoneMatch: aws.String("*")}
	ifOtherBytes = conditionHeaders{ifMatch: aws.String(`"` + strings.Repeat("0", 32) + `"`)}
)

type conditionHeaders struct{ ifNoneMatch, ifMatch *string }

// A support is what a service does with the conditions on one kind of write.
type support int

const (
	untested support = iota
	honoured
	ignored
	refused
)

// A conditionProbe holds the result of one test, which a process makes once.
type conditionProbe struct {
	mu      sync.Mutex // held during the test; guards what follows
	result  support
	refusal error // the service's words
	warned  sync.Once
}

// run repeats a test that has failed for another reason, such as an outage.
func (p *conditionProbe) run(test func() (support, error)) (support, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.result == untested {
		p.result, p.refusal = test()
	}
	return p.result, p.refusal
}

// supportShownBy reads the reply to a write whose condition does not hold.
func supportShownBy(err error) (support, error) {
	switch {
	case err == nil:
		return ignored, nil
	case conditionFailed(err):
		return honoured, nil
	case status(err) == http.StatusNotImplemented || errorCode(err) == "NotImplemented":
		return refused, err
	}
	return untested, err
}

// putSupport tests PutObject, in two requests, or three in a new store. A refusal is
// an error: there is no safe way to publish without any condition.
func (s *Store) putSupport(ctx context.Context) (support, error) {
	result, err := s.wholeWrites.run(func() (support, error) {
		write := func(h conditionHeaders) (support, error) {
			_, err := s.putObject(ctx, store.Info{Name: conditionName}, nil, store.Digest{}, h)
			return supportShownBy(err)
		}
		result, err := write(ifAbsent)
		if result == ignored { // or else there was no such object yet
			result, err = write(ifAbsent)
		}
		if result == honoured {
			result, err = write(ifOtherBytes)
		}
		return result, err
	})
	switch {
	case result == refused:
		return result, fmt.Errorf("%w: %w", store.ErrNoConditions, s.explain(mayPut, err))
	case err != nil:
		return result, s.fail("write", conditionName, mayPut, err)
	}
	return result, nil
}

// partSupport tests CompleteMultipartUpload, in five requests.
func (s *Store) partSupport(ctx context.Context) (support, error) {
	if _, err := s.putSupport(ctx); err != nil { // it also makes the object
		return untested, err
	}
	return s.partWrites.run(func() (support, error) {
		u, err := s.beginUpload(ctx, store.Info{Name: conditionName, Size: 1})
		if err != nil {
			return untested, err
		}
		defer u.abandon(ctx)
		if err := u.send(ctx, 1, []byte{'\n'}); err != nil {
			return untested, err
		}
		_, err = u.completeOnce(ctx, 1, ifAbsent)
		if conditionFailed(err) {
			// Some services end an upload whose condition has failed.
			if _, second := u.completeOnce(ctx, 1, ifOtherBytes); errorCode(second) != noSuchUpload {
				err = second
			}
		}
		result, err := supportShownBy(err)
		if result == untested {
			return result, s.fail("write", conditionName, mayPut, err)
		}
		return result, nil
	})
}

// warnOfRace says, once, that a write is about to be made without the service's guard.
func (s *Store) warnOfRace(ctx context.Context) {
	probe, writes := &s.partWrites, fmt.Sprintf("does not apply conditions to multipart uploads and copies, which files over %d MiB need", minPart>>20)
	if result, _ := s.putSupport(ctx); result != honoured {
		probe, writes = &s.wholeWrites, "ignores the conditions on writes"
	}
	probe.warned.Do(func() {
		s.logger.Warn(s.endpoint + " " + writes + ": if two publishers bring different files for one key at the same moment, " +
			"both may succeed and one file is lost; publish one at a time, and run symindex verify, which reports such a conflict")
	})
}

// conditionFailed reports whether a service says that a condition does not hold, or
// that another write was under way.
func conditionFailed(err error) bool {
	return isPreconditionFailed(err) || errorCode(err) == writeConflict
}

func isPreconditionFailed(err error) bool {
	return status(err) == http.StatusPreconditionFailed || errorCode(err) == "PreconditionFailed"
}

// maxUnchanged is how often a write is made that fails its condition though the object
// is as expected. It may have been changed and changed back.
const maxUnchanged = 4

// underCondition makes a write with the headers of a condition. It returns
// [store.ErrChanged] only after it has seen that the object has changed. Any other
// error of write comes back as it is.
func (s *Store) underCondition(ctx context.Context, name string, when store.Condition, guard support, write func(conditionHeaders) error) error {
	if when == (store.Condition{}) {
		return write(conditionHeaders{})
	}
	if guard != honoured || when.Version != "" && !hasETag(when.Version) {
		if guard != honoured {
			s.warnOfRace(ctx)
		}
		if err := s.holds(ctx, name, when); err != nil {
			return err
		}
		return write(conditionHeaders{})
	}
	return s.whileUnchanged(ctx, func() error { return s.holds(ctx, name, when) }, func(bare bool) (failed bool, err error) {
		h := conditionHeaders{ifMatch: etag(when.Version, bare)}
		if when.Absent {
			h.ifNoneMatch = ifAbsent.ifNoneMatch
		}
		err = write(h)
		if err == nil && h.ifMatch != nil {
			s.bareETags.Store(bare)
		}
		return isPreconditionFailed(err) || errorCode(err) == noSuchKey && when.Version != "", err
	})
}

// whileUnchanged repeats a request that fails its condition, unless unchanged has an
// error. It spells the ETag with and without quotes in turn: Ceph matches only the latter.
func (s *Store) whileUnchanged(ctx context.Context, unchanged func() error, request func(bare bool) (failed bool, err error)) error {
	bare := s.bareETags.Load()
	for attempt := 1; ; attempt++ {
		failed, err := request(bare)
		if !failed && errorCode(err) != writeConflict {
			return err
		}
		if changed := unchanged(); changed != nil {
			return changed
		}
		if !failed { // a conflict has been tried again already, or needs a new upload
			return err
		}
		if attempt == maxUnchanged {
			return fmt.Errorf("%w: %w", errNeverMatches, err)
		}
		if err := rewrite.Pause(ctx, attempt); err != nil {
			return err
		}
		bare = !bare
	}
}

var errNeverMatches = errors.New("the service fails a condition although the object has not changed")

// holds checks a condition with a request of its own, which is not atomic.
func (s *Store) holds(ctx context.Context, name string, when store.Condition) error {
	if when == (store.Condition{}) {
		return nil
	}
	there, err := s.Stat(ctx, name)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return err
	}
	if when.Absent && err == nil || when.Version != "" && when.Version != there.Version {
		return store.ErrChanged
	}
	return nil
}
