package reactor

import (
	"errors"
	"fmt"
	"net"
	"runtime/debug"
	"sync/atomic"
)

// lane is the right to call the Handler with its id, and counts the bytes of those calls.
type lane struct {
	r             *Reactor
	id            int
	read, written atomic.Uint64
	_             [64]byte // keeps the next lane off this cache line
}

// recoverFor is deferred around a call of the Handler or of c's session, and deals with its panic.
func (l *lane) recoverFor(c *conn) {
	cause := recover()
	if cause == nil {
		return
	}
	intact := l.r.handler.Recover(l.id)
	l.r.counters.panics.Add(1)
	l.r.opts.Log.Error().Str("panic", fmt.Sprint(cause)).Bytes("stack", debug.Stack()).Bool("fatal", !intact).Msg("panic while serving")
	if !intact {
		panic(cause)
	}
	if c != nil {
		c.dismiss()
	}
}

// serveDatagrams blocks on a UDP socket until that is closed.
func (r *Reactor) serveDatagrams(l *Listener) {
	const maxPacket = 64 << 10
	packet := make([]byte, maxPacket)
	for {
		n, peer, err := l.packets.ReadFrom(packet)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			ln := <-r.udpLanes
			ln.serveDatagram(l, packet[:n], peer)
			r.udpLanes <- ln
		}
	}
}

func (l *lane) serveDatagram(from *Listener, packet []byte, peer net.Addr) {
	defer l.recoverFor(nil)
	l.read.Add(uint64(len(packet)))
	l.r.handler.Datagram(l.id, from.endpoint.Tag, packet, peer, func(reply []byte) {
		// A datagram that cannot be sent is one that is lost.
		n, _ := from.packets.WriteTo(reply, peer)
		l.written.Add(uint64(n))
	})
}
