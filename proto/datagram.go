package proto

import (
	"encoding/binary"
	"net"

	"slabd/proto/internal/session"
)

var be = binary.BigEndian

// A datagram starts with a frame:
//
//	0            2          4                 6          8
//	| request id | sequence | datagrams in all | reserved |
const (
	frameSize   = 8
	maxDatagram = 1400
	// maxDatagramReply bounds what one request can make the server gather and send.
	maxDatagramReply = 2 << 20
)

// gathered is a Transport that keeps the reply, since a frame must say how long it is.
type gathered []byte

func (g *gathered) Send(reply [][]byte) {
	for _, piece := range reply {
		*g = append(*g, piece...)
	}
}

func (*gathered) Receive([][]byte) int { return 0 }

// ServeDatagram runs the requests in one UDP datagram, and passes each datagram
// of the reply to send, which must not keep it. If a value has to be read from
// flash, it returns at once, and send is called later from another goroutine.
func (l *Lane) ServeDatagram(protocol Protocol, packet []byte, peer net.Addr, send func([]byte)) {
	if len(packet) < frameSize {
		return
	}
	x := exchange{id: be.Uint16(packet), in: packet[frameSize:], send: send}
	x.session = l.state.Service.NewSession(session.Protocol(protocol), 0, peer)
	x.session.Datagram = true
	if be.Uint16(packet[4:]) != 1 {
		x.reply = gathered("SERVER_ERROR multi-packet request not supported\r\n")
	} else if x.gather(l.state) == session.Wait {
		l.waiting.finish(l.state.Service, x)
		return
	}
	x.answer()
}

// exchange is one datagram's requests, and their reply so far.
type exchange struct {
	session session.Session
	id      uint16
	in      []byte
	reply   gathered
	send    func([]byte)
}

// gather runs requests until there are no more, the reply is too large, or the session has to wait.
func (x *exchange) gather(l *session.Lane) (next session.Next) {
	const room = 64 << 10
	defer func() {
		if next != session.Wait {
			x.session.Release()
		}
	}()
	for {
		used, then := x.session.Serve(l, x.in, room, &x.reply)
		if x.in = x.in[used:]; len(x.reply) > maxDatagramReply {
			x.reply = gathered("SERVER_ERROR reply too large for UDP\r\n")
			return session.Close
		}
		if then != session.Again && then != session.Background {
			return then
		}
	}
}

func (x *exchange) answer() {
	const payload = maxDatagram - frameSize
	count := (len(x.reply) + payload - 1) / payload
	datagram := make([]byte, frameSize, frameSize+min(len(x.reply), payload))
	be.PutUint16(datagram, x.id)
	be.PutUint16(datagram[4:], uint16(count))
	for i := range count {
		be.PutUint16(datagram[2:], uint16(i))
		x.send(append(datagram, x.reply[i*payload:min((i+1)*payload, len(x.reply))]...))
	}
}
