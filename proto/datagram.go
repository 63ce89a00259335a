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
// of the reply to send, which must not keep it.
func (l *Lane) ServeDatagram(protocol Protocol, packet []byte, peer net.Addr, send func([]byte)) {
	if len(packet) < frameSize {
		return
	}
	var reply gathered
	if be.Uint16(packet[4:]) != 1 {
		reply = gathered("SERVER_ERROR multi-packet request not supported\r\n")
	} else if !l.gather(l.state.Service.NewSession(session.Protocol(protocol), 0, peer), packet[frameSize:], &reply) {
		reply = gathered("SERVER_ERROR reply too large for UDP\r\n")
	}

	const payload = maxDatagram - frameSize
	count := (len(reply) + payload - 1) / payload
	datagram := make([]byte, frameSize, frameSize+min(len(reply), payload))
	copy(datagram, packet[:2])
	be.PutUint16(datagram[4:], uint16(count))
	for i := range count {
		be.PutUint16(datagram[2:], uint16(i))
		send(append(datagram, reply[i*payload:min((i+1)*payload, len(reply))]...))
	}
}

func (l *Lane) gather(s session.Session, in []byte, reply *gathered) (fits bool) {
	const room = 64 << 10
	defer s.EndTask()
	for len(*reply) <= maxDatagramReply {
		used, next := s.Serve(l.state, in, room, reply)
		if in = in[used:]; next != session.Again && next != session.Background {
			return len(*reply) <= maxDatagramReply
		}
	}
	return false
}
