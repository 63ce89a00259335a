package reactor

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Sockets never block, so the frequent calls are made raw, without telling the scheduler.

func send(fd int, b []byte) (int, error) {
	return result(syscall.RawSyscall6(unix.SYS_SENDTO, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)), unix.MSG_NOSIGNAL, 0, 0))
}

func recv(fd int, b []byte) (int, error) {
	return orEOF(result(syscall.RawSyscall6(unix.SYS_RECVFROM, uintptr(fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)), 0, 0, 0)))
}

func closeSocket(fd int) { _, _, _ = syscall.RawSyscall(unix.SYS_CLOSE, uintptr(fd), 0, 0) }

func result(n, _ uintptr, errno syscall.Errno) (int, error) {
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// vector reads and writes several spans in one call.
type vector struct {
	pieces []unix.Iovec
	header unix.Msghdr
}

func (v *vector) call(trap uintptr, fd int, spans [][]byte) (n, asked int, err error) {
	const maxPieces = 1024 // the kernel's IOV_MAX
	v.pieces = v.pieces[:0]
	for _, span := range spans[:min(len(spans), maxPieces)] {
		piece := unix.Iovec{Base: unsafe.SliceData(span)}
		piece.SetLen(len(span))
		v.pieces, asked = append(v.pieces, piece), asked+len(span)
	}
	v.header = unix.Msghdr{Iov: unsafe.SliceData(v.pieces)}
	v.header.SetIovlen(len(v.pieces))
	n, err = result(syscall.RawSyscall(trap, uintptr(fd), uintptr(unsafe.Pointer(&v.header)), unix.MSG_NOSIGNAL))
	return n, asked, err
}

func (v *vector) write(fd int, spans [][]byte) (int, error) {
	n, _, err := v.call(unix.SYS_SENDMSG, fd, spans)
	return n, err
}

func (v *vector) read(fd int, spans [][]byte) (n, asked int, err error) {
	n, asked, err = v.call(unix.SYS_RECVMSG, fd, spans)
	n, err = orEOF(n, err)
	return n, asked, err
}

func accept(fd int) (int, syscall.Sockaddr, error) {
	return syscall.Accept4(fd, unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC)
}

func openPipe() (ends [2]int, err error) {
	err = unix.Pipe2(ends[:], unix.O_NONBLOCK|unix.O_CLOEXEC)
	return ends, err
}

// queues tells how much the kernel keeps for a TCP socket to send, and whether its
// input may be backed up. The window closes only once half of the receive buffer is
// taken, which can be by few bytes. When in doubt the answer is yes.
func queues(fd int) (unsent uint32, backedUp bool) {
	var m [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(m))
	_, _, _ = syscall.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_MEMINFO, uintptr(unsafe.Pointer(&m)), uintptr(unsafe.Pointer(&size)), 0)
	return m[unix.SK_MEMINFO_WMEM_QUEUED], m[unix.SK_MEMINFO_RMEM_ALLOC] >= m[unix.SK_MEMINFO_RCVBUF]/3
}
