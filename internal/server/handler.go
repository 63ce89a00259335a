package server

import (
	"net"

	"slabd/internal/yield"
	"slabd/proto"
	"slabd/reactor"
)

// handler joins the reactor to the protocols, which do not know each other. An
// endpoint's tag is its proto.Protocol.
type handler struct {
	service *proto.Service
	lanes   []*proto.Lane
	ballast [][]byte
}

func newHandler(service *proto.Service, loops int) *handler {
	yield.Reserve(loops)
	h := &handler{service: service}
	for range reactor.Lanes(loops) {
		h.lanes = append(h.lanes, service.NewLane())
	}
	return h
}

func (h *handler) Open(tag, id int, peer net.Addr) reactor.Session {
	if id == ballastAfter {
		h.ballast = newBallast()
	}
	return &session{h.service.NewSession(proto.Protocol(tag), id, peer), h}
}

func (h *handler) Datagram(lane, tag int, packet []byte, peer net.Addr, send func([]byte)) {
	h.lanes[lane].ServeDatagram(proto.Protocol(tag), packet, peer, send)
}

func (h *handler) Prefetch(lane int, inputs [][]byte) { h.lanes[lane].Prefetch(inputs) }

func (h *handler) Recover(lane int) bool { return h.lanes[lane].Recover() }

type session struct {
	*proto.Session
	h *handler
}

var nexts = [...]reactor.Next{
	proto.Command: reactor.Command, proto.Body: reactor.Body, proto.Again: reactor.Again,
	proto.Background: reactor.Background, proto.Poll: reactor.Poll, proto.Close: reactor.Close,
	proto.Wait: reactor.Wait,
}

func (s *session) Serve(lane int, in []byte, room int, t reactor.Transport) (int, reactor.Next) {
	used, next := s.Session.Serve(s.h.lanes[lane], in, room, t)
	return used, nexts[next]
}
