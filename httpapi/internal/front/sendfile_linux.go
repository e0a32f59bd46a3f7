package front

import (
	"errors"
	"io"

	"golang.org/x/sys/unix"
)

// maxSendfile is below the most that one call takes.
const maxSendfile = 1 << 30

// sendFile sends head and then the span. MSG_MORE keeps
// the first from leaving in a packet of their own.
func (c *conn) sendFile(head []byte, s span) (int64, error) {
	source, size := int(s.file.Fd()), s.size
	offset := &s.offset
	if s.offset < 0 {
		offset = nil
	}
	var failure error
	err := c.persist(func() (moved int64, err error) {
		err = c.raw.Write(func(socket uintptr) (done bool) {
			for s.size > 0 && failure == nil {
				var n int
				var err error
				if len(head) > 0 {
					n, err = unix.SendmsgN(int(socket), head, nil, nil, unix.MSG_MORE|unix.MSG_NOSIGNAL)
					head = head[max(n, 0):]
				} else {
					n, err = unix.Sendfile(int(socket), source, offset, int(min(s.size, maxSendfile)))
					s.size -= int64(max(n, 0))
				}
				moved += int64(max(n, 0))
				switch {
				case err == nil && n == 0:
					failure = io.ErrUnexpectedEOF
				case errors.Is(err, unix.EAGAIN):
					return false
				case !errors.Is(err, unix.EINTR):
					failure = err
				}
			}
			return true
		})
		return moved, err
	})
	if errors.Is(failure, unix.EINVAL) || errors.Is(failure, unix.ENOSYS) {
		// This file system has no sendfile.
		n, err := c.copy(s.reader())
		return size - s.size + n, err
	}
	return size - s.size, errors.Join(err, failure)
}
