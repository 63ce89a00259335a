package reactor

import (
	"errors"
	"net"
)

func (r *Reactor) serveDatagrams(l *Listener) {
	const maxPacket = 64 << 10
	packet := make([]byte, maxPacket)
	for {
		n, peer, err := l.packets.ReadFrom(packet)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			r.prompter.want()
			ln := <-r.side
			ln.serveDatagram(l, packet[:n], peer)
			r.side <- ln
		}
	}
}

func (l *lane) serveDatagram(from *Listener, packet []byte, peer net.Addr) {
	defer l.leave(nil)
	l.read.Add(uint64(len(packet)))
	l.r.handler.Datagram(l.id, from.endpoint.Tag, packet, peer, func(reply []byte) {
		// A datagram that cannot be sent is one that is lost.
		n, _ := from.packets.WriteTo(reply, peer)
		l.written.Add(uint64(n))
	})
}
