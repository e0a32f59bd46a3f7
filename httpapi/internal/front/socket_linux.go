package front

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// receive reads from the peer. It returns zero at the end or on any failure.
func (c *conn) receive(p []byte) int {
	var n int
	if c.raw != nil {
		n, _ = c.quick.run(c.raw.Read, unix.SYS_RECVFROM, p)
	} else {
		n, _ = c.Conn.Read(p)
	}
	return n
}

// sendSmall writes some of p, which is not empty.
func (c *conn) sendSmall(p []byte) (int, error) {
	if c.raw == nil {
		return c.Conn.Write(p)
	}
	return c.quick.run(c.raw.Write, unix.SYS_SENDTO, p)
}

// A socketCall is a short read or write that never blocks, so it can skip the
// scheduler's bookkeeping and the kernel's file layer. Only a session's own
// goroutine uses it, and reuses it to spare a closure.
type socketCall struct {
	trap  uintptr
	data  []byte
	n     int
	errno unix.Errno
	try   func(socket uintptr) (done bool)
}

func (s *socketCall) run(wait func(func(uintptr) bool) error, trap uintptr, data []byte) (int, error) {
	if s.try == nil {
		s.try = s.call
	}
	s.trap, s.data, s.n, s.errno = trap, data, 0, 0
	err := wait(s.try)
	if s.data = nil; err == nil && s.errno != 0 {
		err = s.errno
	}
	return s.n, err
}

func (s *socketCall) call(socket uintptr) bool {
	for {
		n, _, errno := unix.RawSyscall6(s.trap, socket, uintptr(unsafe.Pointer(&s.data[0])), uintptr(len(s.data)), unix.MSG_NOSIGNAL, 0, 0)
		switch errno {
		case unix.EINTR:
			continue
		case unix.EAGAIN:
			return false
		case 0:
			s.n = int(n)
		}
		s.errno = errno
		return true
	}
}
