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

// supports is what a service does with each condition. Some honour only If-None-Match.
type supports struct {
	absent, version support
	refusal         error // the service's words
}

func (s supports) of(when store.Condition) support {
	if when.Version != "" {
		return s.version
	}
	return s.absent
}

// A conditionProbe holds the result of one test, which a process makes once.
type conditionProbe struct {
	mu     sync.Mutex // held during the test; guards result
	result supports
	warned sync.Once
}

// run takes the replies to writes whose conditions do not hold. The second is only made if the
// first has held. A test that fails for another reason, such as an outage, is repeated the next time.
func (p *conditionProbe) run(write func(conditionHeaders) error) (supports, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.result.version != untested {
		return p.result, nil
	}
	absent, err := supportShownBy(write(ifAbsent))
	version := absent
	if absent == honoured {
		version, err = supportShownBy(write(ifOtherBytes))
	}
	if version == untested {
		return supports{}, err
	}
	p.result = supports{absent, version, err}
	return p.result, nil
}

// supportShownBy reads the reply to a write whose condition does not hold.
func supportShownBy(err error) (support, error) {
	switch {
	case err == nil:
		return ignored, nil
	case conditionFailed(err) || errors.Is(err, errUploadEnded):
		return honoured, nil
	case status(err) == http.StatusNotImplemented || errorCode(err) == "NotImplemented":
		return refused, err
	}
	return untested, err
}

// putSupport tests PutObject, in two requests, or three in a new store. A refusal of the
// condition is an error: there is no safe way to publish without it.
func (s *Store) putSupport(ctx context.Context, when store.Condition) (support, error) {
	found, err := s.wholeWrites.run(func(h conditionHeaders) error {
		_, err := s.putObject(ctx, store.Info{Name: conditionName}, nil, store.Digest{}, h)
		if err == nil && h == ifAbsent { // there may have been no such object yet
			_, err = s.putObject(ctx, store.Info{Name: conditionName}, nil, store.Digest{}, h)
		}
		return err
	})
	if err != nil {
		return untested, s.fail("write", conditionName, mayPut, err)
	} else if found.of(when) == refused {
		return refused, fmt.Errorf("%w: %w", store.ErrNoConditions, s.explain(mayPut, found.refusal))
	} else if found.absent == ignored {
		s.warnOfRace(&s.wholeWrites, "ignores the conditions on writes")
	} else if found.version == ignored {
		s.warnOfRace(&s.wholeWrites, "ignores If-Match, which guards replacements and source lists")
	}
	return found.of(when), nil
}

// partSupport tests CompleteMultipartUpload, in five requests.
func (s *Store) partSupport(ctx context.Context, when store.Condition) (support, error) {
	if _, err := s.putSupport(ctx, when); err != nil { // it also makes the object
		return untested, err
	}
	var u *upload
	found, err := s.partWrites.run(func(h conditionHeaders) (err error) {
		if u == nil {
			if u, err = s.beginUpload(ctx, store.Info{Name: conditionName, Size: 1}); err == nil {
				err = u.send(ctx, 1, []byte{'\n'})
			}
		}
		if err == nil {
			_, err = u.completeOnce(ctx, 1, h)
		}
		if h == ifOtherBytes && errorCode(err) == noSuchUpload {
			return errUploadEnded
		}
		return err
	})
	if u != nil {
		u.abandon(ctx)
	}
	if err != nil {
		return untested, s.fail("write", conditionName, mayPut, err)
	}
	return found.of(when), nil
}

// errUploadEnded is from a service that ends an upload whose condition has failed. It is
// taken to honour the second condition as it did the first.
var errUploadEnded = errors.New("the upload has ended")

// warnOfRace says, once for each kind of write, that the service does not guard it.
func (s *Store) warnOfRace(probe *conditionProbe, habit string) {
	probe.warned.Do(func() {
		s.logger.Warn(s.endpoint + " " + habit + ": if two publishers bring different files for one key at the same moment, " +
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
		if whole, _ := s.putSupport(ctx, when); guard != honoured && whole == honoured { // else it has warned
			s.warnOfRace(&s.partWrites, fmt.Sprintf("does not apply conditions to multipart uploads and copies, which files over %d MiB need", minPart>>20))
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
