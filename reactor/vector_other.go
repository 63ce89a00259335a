//go:build !linux

package reactor

import "golang.org/x/sys/unix"

// vector reads and writes a non-blocking socket.
type vector struct{}

// write returns 0, and no error, if the socket is full.
func (vector) write(fd int, spans [][]byte) (sent int, _ error) {
	for _, span := range spans {
		n, err := unix.Write(fd, span)
		if err != nil {
			return sent, unlessBusy(err)
		}
		if sent += n; n < len(span) {
			break
		}
	}
	return sent, nil
}

func send(fd int, b []byte) (int, error) { return vector{}.write(fd, [][]byte{b}) }

func (vector) read(fd int, spans [][]byte) int {
	n, _ := unix.Read(fd, spans[0])
	return max(n, 0)
}

// replace makes spare a copy of fd, needing no free descriptor.
func replace(spare, fd int) error { return unix.Dup2(fd, spare) }
