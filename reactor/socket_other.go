//go:build !linux

package reactor

import (
	"syscall"

	"github.com/panjf2000/gnet/v2/pkg/netpoll"
	"golang.org/x/sys/unix"
)

// These are the plain forms of what socket_linux.go and poll_linux.go describe.

type directPoller struct{}

func (directPoller) open(*netpoll.Poller)  {}
func (directPoller) poll(*loop, bool) bool { return false }

func cutsReads(event netpoll.IOEvent, flags netpoll.IOFlags) bool {
	return netpoll.IsErrorEvent(event, flags)
}

func send(fd int, b []byte) (int, error) {
	n, err := unix.Write(fd, b)
	return max(n, 0), err
}

func recv(fd int, b []byte) (int, error) { return orEOF(unix.Read(fd, b)) }
func closeSocket(fd int)                 { _ = unix.Close(fd) }

type vector struct{}

func (vector) write(fd int, spans [][]byte) (sent int, _ error) {
	for _, span := range spans {
		n, err := send(fd, span)
		if sent += n; n < len(span) {
			return sent, err
		}
	}
	return sent, nil
}

func (vector) read(fd int, spans [][]byte) (n, asked int, err error) {
	n, err = recv(fd, spans[0])
	return n, len(spans[0]), err
}

// accept relies on the listener's O_NONBLOCK, which the BSDs pass on.
func accept(listener int) (int, syscall.Sockaddr, error) {
	fd, peer, err := syscall.Accept(listener)
	if err == nil {
		unix.CloseOnExec(fd)
	}
	return fd, peer, err
}

func openPipe() (ends [2]int, err error) {
	if err := unix.Pipe(ends[:]); err != nil {
		return ends, err
	}
	unix.CloseOnExec(ends[0])
	unix.CloseOnExec(ends[1])
	return ends, unix.SetNonblock(ends[0], true)
}

func queues(int) (unsent uint32, backedUp bool) { return 0, true }
