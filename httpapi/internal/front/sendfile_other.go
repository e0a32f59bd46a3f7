//go:build !linux

package front

import (
	"errors"
	"io"
	"net"
	"os"
)

// sendFile sends head and then rest.N bytes of file.
func (c *conn) sendFile(head []byte, file *os.File, rest *io.LimitedReader) (total int64, err error) {
	if err := c.send(head, nil); err != nil {
		return 0, err
	}
	start, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return 0, err
	}
	size := rest.N
	err = c.persist(func() (int64, error) {
		n, err := c.Conn.(*net.TCPConn).ReadFrom(rest)
		total += n
		if errors.Is(err, os.ErrDeadlineExceeded) {
			// Where the system copies instead, more has been read than sent.
			rest.N = size - total
			if _, err := file.Seek(start+total, io.SeekStart); err != nil {
				return n, err
			}
		}
		return n, err
	})
	return total, err
}
