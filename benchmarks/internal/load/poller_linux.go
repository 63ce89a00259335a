package load

import (
	"errors"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Connections come from this many loopback addresses in turn. One address has
// about 28,000 ports, which closed connections use up within a second.
const sourceAddresses = 64

// poller is an epoll set of connections to one port of 127.0.0.1.
type poller struct {
	fd     int
	server unix.SockaddrInet4
	source unix.SockaddrInet4
	events [256]unix.EpollEvent
}

func newPoller(port int) (*poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create", err)
	}
	loopback := [4]byte{127, 0, 0, 1}
	return &poller{
		fd:     fd,
		server: unix.SockaddrInet4{Addr: loopback, Port: port},
		source: unix.SockaddrInet4{Addr: loopback},
	}, nil
}

func (p *poller) close() { closeSocket(p.fd) }

// connect starts a connection, which ready will report as index.
func (p *poller) connect(index int) (int, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return -1, os.NewSyscallError("socket", err)
	}
	p.source.Addr[3] = p.source.Addr[3]%sourceAddresses + 1
	err = errors.Join(
		unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1),
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_BIND_ADDRESS_NO_PORT, 1),
		unix.Bind(fd, &p.source),
	)
	if err == nil {
		err = unix.Connect(fd, &p.server)
	}
	if err == nil || errors.Is(err, unix.EINPROGRESS) {
		err = unix.EpollCtl(p.fd, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(index)})
	}
	if err != nil {
		closeSocket(fd)
		return -1, os.NewSyscallError("connect", err)
	}
	return fd, nil
}

// watchWrites says whether room to write makes a connection ready.
func (p *poller) watchWrites(fd, index int, on bool) error {
	event := unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(index)}
	if on {
		event.Events |= unix.EPOLLOUT
	}
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(p.fd, unix.EPOLL_CTL_MOD, fd, &event))
}

// wait returns how many connections are ready.
func (p *poller) wait(timeout time.Duration) (int, error) {
	if timeout%time.Millisecond != 0 { // finer than epoll_wait can time
		limit := unix.NsecToTimespec(int64(timeout))
		_, _ = unix.Ppoll([]unix.PollFd{{Fd: int32(p.fd), Events: unix.POLLIN}}, &limit, nil) // epoll_wait reports a fault
		timeout = 0
	}
	n, err := unix.EpollWait(p.fd, p.events[:], int(timeout.Milliseconds()))
	if errors.Is(err, unix.EINTR) {
		return 0, nil
	}
	return n, os.NewSyscallError("epoll_wait", err)
}

// ready returns the index of the i'th connection that wait counted.
func (p *poller) ready(i int) int { return int(p.events[i].Fd) }

// readSocket returns 0 and no error when there is nothing to read yet. Like
// writeSocket it never blocks, and so does not tell the Go scheduler.
func readSocket(fd int, buf []byte) (int, error) {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(fd), uintptr(unsafe.Pointer(&buf[0])), uintptr(len(buf)), 0, 0, 0)
	if errno == 0 && n == 0 {
		return 0, errors.New("the server closed a connection")
	}
	return transferred("read", n, errno)
}

func writeSocket(fd int, buf []byte) (int, error) {
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(fd), uintptr(unsafe.Pointer(&buf[0])), uintptr(len(buf)), unix.MSG_NOSIGNAL, 0, 0)
	return transferred("write", n, errno)
}

func transferred(call string, n uintptr, errno unix.Errno) (int, error) {
	if errno == 0 {
		return int(n), nil
	}
	if errno == unix.EAGAIN || errno == unix.EINTR {
		return 0, nil
	}
	return 0, os.NewSyscallError(call, errno)
}

func closeSocket(fd int) { _ = unix.Close(fd) }
