//go:build !linux

package reactor

import (
	"github.com/panjf2000/gnet/v2/pkg/io"
	"github.com/panjf2000/gnet/v2/pkg/netpoll"
	"golang.org/x/sys/unix"
)

// These are the plain forms of what socket_linux.go and poll_linux.go describe.
type (
	vector       struct{}
	directPoller struct{}
)

var send, recv, cutsReads = unix.Write, unix.Read, netpoll.IsErrorEvent

func (vector) write(fd int, spans [][]byte) (int, error) { return io.Writev(fd, spans) }
func (vector) read(fd int, spans [][]byte) (int, error)  { return io.Readv(fd, spans) }
func queues(int) (unsent uint32, backedUp bool)          { return 0, true }
func (directPoller) open(*netpoll.Poller)                {}
func (directPoller) close()                              {}
func (directPoller) poll(*loop, bool) bool               { return false }
