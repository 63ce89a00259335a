package reactor

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Endpoint is somewhere to listen.
type Endpoint struct {
	Network string // tcp, udp or unix, as package net names them
	Address string
	Backlog int         // 0 for the system's
	Mode    fs.FileMode // of a Unix socket's file
	TLS     *tls.Config
	// Tag is passed to the Handler.
	Tag int
}

// Listener is a bound socket.
type Listener struct {
	endpoint Endpoint
	addr     net.Addr
	packets  net.PacketConn // nil for a stream
	fd       int
	closed   atomic.Bool
}

// Listen binds an endpoint. Clients can connect from then on, and wait until a Reactor starts.
func Listen(e Endpoint) (*Listener, error) {
	l := &Listener{endpoint: e}
	var config net.ListenConfig
	config.SetMultipathTCP(false)
	var err error
	switch {
	case strings.HasPrefix(e.Network, "udp"):
		if l.packets, err = config.ListenPacket(context.Background(), e.Network, e.Address); err != nil {
			return nil, err
		}
		l.addr, l.fd = l.packets.LocalAddr(), descriptor(l.packets.(syscall.Conn)) //nolint:forcetypeassert // Sockets of package net all are.
		return l, nil
	case e.Network == "unix":
		if err := removeStale(e.Address); err != nil {
			return nil, err
		}
		// With a later chmod, the file would for a moment be more open than asked.
		defer unix.Umask(unix.Umask(int(^e.Mode.Perm() & fs.ModePerm)))
	}
	stream, err := config.Listen(context.Background(), e.Network, e.Address)
	if err != nil {
		return nil, err
	}
	// Only a copy is kept: Go's own poller would wake a thread for each connection to the original.
	defer stream.Close()                          //nolint:errcheck // Nothing is buffered.
	original := descriptor(stream.(syscall.Conn)) //nolint:forcetypeassert // Likewise.
	if l.fd, err = unix.FcntlInt(uintptr(original), unix.F_DUPFD_CLOEXEC, 0); err != nil {
		return nil, err
	}
	l.addr = stream.Addr()
	if file, ok := stream.(*net.UnixListener); ok {
		file.SetUnlinkOnClose(false)
	} else {
		// Accepted sockets inherit these, which saves each of them the calls. All are only
		// improvements. Keepalive keeps the system's timings.
		_ = unix.SetsockoptInt(l.fd, unix.SOL_SOCKET, unix.SO_KEEPALIVE, 1)
		_ = unix.SetsockoptInt(l.fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1)
		_ = unix.SetsockoptInt(l.fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, maxUnsent)
	}
	if e.Backlog > 0 {
		if err := unix.Listen(l.fd, e.Backlog); err != nil {
			return nil, errors.Join(fmt.Errorf("set the backlog: %w", err), l.Close())
		}
	}
	return l, nil
}

// removeStale removes a socket file that nothing listens on, and nothing else.
func removeStale(path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.Mode().Type() != fs.ModeSocket:
		return fs.ErrExist
	}
	dialer := net.Dialer{Timeout: time.Second}
	c, err := dialer.Dial("unix", path)
	if errors.Is(err, syscall.ECONNREFUSED) {
		return os.Remove(path)
	}
	if err == nil {
		_ = c.Close()
	}
	return syscall.EADDRINUSE
}

// descriptor is the number of an open socket, good until it is closed.
func descriptor(c syscall.Conn) int {
	fd := -1
	if raw, err := c.SyscallConn(); err == nil {
		_ = raw.Control(func(number uintptr) { fd = int(number) })
	}
	return fd
}

// Addr is the address that was bound.
func (l *Listener) Addr() net.Addr { return l.addr }

// Close closes the socket, and removes its file if it has one. Stop closes a Reactor's listeners.
func (l *Listener) Close() error {
	switch {
	case l.packets != nil:
		return l.packets.Close()
	case l.closed.Swap(true):
		return net.ErrClosed
	case l.endpoint.Network == "unix" && !strings.HasPrefix(l.endpoint.Address, "@"):
		// After a change of user this may be forbidden. The next start then removes it.
		_ = unix.Unlink(l.endpoint.Address)
	}
	return unix.Close(l.fd)
}
