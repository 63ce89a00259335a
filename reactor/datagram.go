package reactor

import (
	"errors"
	"net"
)

// serveDatagrams blocks on a UDP socket until that is closed.
func (r *Reactor) serveDatagrams(l *Listener) {
	const maxPacket = 64 << 10
	packet := make([]byte, maxPacket)
	for {
		if n, peer, err := l.packets.ReadFrom(packet); err == nil {
			r.serveDatagram(l, packet[:n], peer)
		} else if errors.Is(err, net.ErrClosed) {
			return
		}
	}
}

func (r *Reactor) serveDatagram(from *Listener, packet []byte, peer net.Addr) {
	lane := <-r.udpLanes
	defer func() { r.udpLanes <- lane }()
	defer r.recoverFor(lane, nil)
	r.counters.udpRead.Add(int64(len(packet)))
	r.handler.Datagram(lane, from.endpoint.Tag, packet, peer, func(reply []byte) {
		// A datagram that cannot be sent is one that is lost.
		n, _ := from.packets.WriteTo(reply, peer)
		r.counters.udpWritten.Add(int64(n))
	})
}
