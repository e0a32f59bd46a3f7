package s3

import (
	"bufio"
	"context"
	"fmt"
	"io"

	"github.com/symindex/symindex/internal/panics"
)

// A splitter cuts content into parts. It yields the last one only once the
// content has ended well.
type splitter struct {
	content *bufio.Reader
	size    int64 // of a part
	limit   int64 // of the whole
	exact   bool  // the whole is no less than limit
	total   int64
	ended   bool
}

func newSplitter(content io.Reader, limit int64, exact bool) *splitter {
	return &splitter{content: bufio.NewReaderSize(content, 16), size: min(limit, partSize(limit, minPart)), limit: limit, exact: exact}
}

func (s *splitter) next(ctx context.Context) (*buffer, error) {
	b, err := takeBuffer(ctx, int(min(s.size, s.limit-s.total)))
	if err != nil {
		return nil, err
	}
	// A panic in the content must not cost every later upload this buffer.
	if err := panics.Catch(func() error { return s.fill(ctx, b) }); err != nil {
		b.release()
		return nil, err
	}
	return b, nil
}

func (s *splitter) fill(ctx context.Context, b *buffer) error {
	filled := 0
	for filled < len(b.data) && !s.ended {
		n, err := s.content.Read(b.data[filled:])
		filled += n
		s.ended = err == io.EOF
		if err != nil && !s.ended { // only a bare EOF is a good end
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	b.data = b.data[:filled]
	s.total += int64(filled)
	if err := s.lookAhead(); err != nil {
		return err
	}
	if !s.ended && s.total == s.limit {
		return fmt.Errorf("content has more than the %d bytes announced", s.limit)
	}
	if s.ended && s.exact && s.total != s.limit {
		return fmt.Errorf("content has %d bytes, not the %d announced", s.total, s.limit)
	}
	return nil
}

func (s *splitter) lookAhead() error {
	if s.ended {
		return nil
	}
	_, err := s.content.Peek(1)
	s.ended = err == io.EOF
	if s.ended { // only a bare EOF is a good end
		return nil
	}
	return err
}
