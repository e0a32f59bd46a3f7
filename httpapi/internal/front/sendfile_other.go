//go:build !linux

package front

import (
	"errors"
	"io"
	"net"
	"os"
)

// sendFile sends head and then the span.
func (c *conn) sendFile(head []byte, s span) (total int64, err error) {
	if err := c.send(head, nil); err != nil {
		return 0, err
	}
	if s.offset >= 0 {
		return c.copy(s.reader())
	}
	file, rest := s.file, &io.LimitedReader{R: s.file, N: s.size}
	start, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return 0, err
	}
	err = c.persist(func() (int64, error) {
		n, err := c.Conn.(*net.TCPConn).ReadFrom(rest)
		total += n
		if errors.Is(err, os.ErrDeadlineExceeded) {
			// Where the system copies instead, more has been read than sent.
			rest.N = s.size - total
			if _, err := file.Seek(start+total, io.SeekStart); err != nil {
				return n, err
			}
		}
		return n, err
	})
	return total, err
}
