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
	return result(syscall.RawSyscall6(unix.SYS_RECVFROM, uintptr(fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)), 0, 0, 0))
}

func result(n, _ uintptr, errno syscall.Errno) (int, error) {
	if errno != 0 {
		return -1, errno
	}
	return int(n), nil
}

// vector reads and writes several spans in one call, and allocates nothing for it.
type vector struct {
	pieces []unix.Iovec
	header unix.Msghdr
}

func (v *vector) write(fd int, spans [][]byte) (int, error) {
	return v.call(unix.SYS_SENDMSG, fd, spans)
}
func (v *vector) read(fd int, spans [][]byte) (int, error) {
	return v.call(unix.SYS_RECVMSG, fd, spans)
}

func (v *vector) call(trap uintptr, fd int, spans [][]byte) (int, error) {
	v.pieces = v.pieces[:0]
	for _, span := range spans {
		piece := unix.Iovec{Base: unsafe.SliceData(span)}
		piece.SetLen(len(span))
		v.pieces = append(v.pieces, piece)
	}
	v.header = unix.Msghdr{Iov: unsafe.SliceData(v.pieces)}
	v.header.SetIovlen(len(v.pieces))
	return result(syscall.RawSyscall(trap, uintptr(fd), uintptr(unsafe.Pointer(&v.header)), unix.MSG_NOSIGNAL))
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
