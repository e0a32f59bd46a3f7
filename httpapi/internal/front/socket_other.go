//go:build !linux

package front

type socketCall struct{}

// receive reads from the peer. It returns zero at the end or on any failure.
func (c *conn) receive(p []byte) int {
	n, _ := c.Conn.Read(p)
	return n
}

// sendSmall writes some of p, which is not empty.
func (c *conn) sendSmall(p []byte) (int, error) { return c.Conn.Write(p) }
