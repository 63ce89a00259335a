package reactor

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// vector reads and writes a non-blocking socket. The calls never wait, so they
// are made raw, without telling the scheduler.
type vector struct {
	pieces []unix.Iovec
	header unix.Msghdr
}

func (v *vector) message(spans [][]byte) uintptr {
	const maxPieces = 1024 // the kernel's IOV_MAX
	v.pieces = v.pieces[:0]
	for _, span := range spans[:min(len(spans), maxPieces)] {
		piece := unix.Iovec{Base: unsafe.SliceData(span)}
		piece.SetLen(len(span))
		v.pieces = append(v.pieces, piece)
	}
	v.header = unix.Msghdr{Iov: &v.pieces[0]}
	v.header.SetIovlen(len(v.pieces))
	// The header is on the heap with its lane, so it does not move.
	return uintptr(unsafe.Pointer(&v.header))
}

// write returns 0, and no error, if the socket is full.
func (v *vector) write(fd int, spans [][]byte) (int, error) {
	return written(syscall.RawSyscall6(unix.SYS_SENDMSG, uintptr(fd), v.message(spans), unix.MSG_NOSIGNAL, 0, 0, 0))
}

// send is write for one span, which spares the kernel a header to copy.
func send(fd int, b []byte) (int, error) {
	return written(syscall.RawSyscall6(unix.SYS_SENDTO, uintptr(fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)), unix.MSG_NOSIGNAL, 0, 0))
}

func written(n, _ uintptr, errno syscall.Errno) (int, error) {
	if errno != 0 {
		return 0, unlessBusy(errno)
	}
	return int(n), nil
}

func (v *vector) read(fd int, spans [][]byte) int {
	n, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, uintptr(fd), v.message(spans), 0)
	if errno != 0 {
		return 0
	}
	return int(n)
}

// replace makes spare a copy of fd, needing no free descriptor.
func replace(spare, fd int) error { return unix.Dup3(fd, spare, unix.O_CLOEXEC) }
