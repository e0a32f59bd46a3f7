package front

import (
	"errors"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// maxSendfile is below the most that one call takes.
const maxSendfile = 1 << 30

// sendFile sends head and then rest.N bytes of file. MSG_MORE keeps
// the first from leaving in a packet of their own.
func (c *conn) sendFile(head []byte, file *os.File, rest *io.LimitedReader) (int64, error) {
	source, size := int(file.Fd()), rest.N
	var failure error
	err := c.persist(func() (moved int64, err error) {
		err = c.raw.Write(func(socket uintptr) (done bool) {
			for rest.N > 0 && failure == nil {
				var n int
				var err error
				if len(head) > 0 {
					n, err = unix.SendmsgN(int(socket), head, nil, nil, unix.MSG_MORE|unix.MSG_NOSIGNAL)
					head = head[max(n, 0):]
				} else {
					n, err = unix.Sendfile(int(socket), source, nil, int(min(rest.N, maxSendfile)))
					rest.N -= int64(max(n, 0))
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
		_, failure = io.Copy(struct{ io.Writer }{c}, rest)
	}
	return size - rest.N, errors.Join(err, failure)
}
