package reactor

import (
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

const spareCount = 8

// spares are descriptors kept back, so that a connection can be detached even
// when the process has no others left.
type spares struct {
	mu  sync.Mutex
	fds []int
}

func (s *spares) refill() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.fds) < spareCount {
		fd, err := unix.Open(os.DevNull, unix.O_RDONLY|unix.O_CLOEXEC, 0)
		if err != nil {
			return
		}
		s.fds = append(s.fds, fd)
	}
}

// dup copies fd, to a spare if it must.
func (s *spares) dup(fd int) (int, error) {
	copied, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	if err == nil {
		return copied, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	last := len(s.fds) - 1
	if last < 0 || replace(s.fds[last], fd) != nil {
		return noSocket, err
	}
	copied, s.fds = s.fds[last], s.fds[:last]
	return copied, nil
}

func (s *spares) close() {
	for _, fd := range s.fds {
		_ = unix.Close(fd)
	}
}
