package reactor

import (
	"crypto/tls"
	"net"
	"testing"
	"time"
)

// mute sends a client's hello, and none of what should follow the server's answer.
type mute struct {
	net.Conn
	writes int
}

func (m *mute) Write(b []byte) (int, error) {
	if m.writes++; m.writes > 1 {
		return len(b), nil
	}
	return m.Conn.Write(b)
}

func (r *rig) stallInHandshake() {
	must(r.t, tls.Client(&mute{Conn: r.connect()}, &tls.Config{InsecureSkipVerify: true}).Handshake())
}

func TestAnUnfinishedHelloTakesNoSlot(t *testing.T) {
	r := start(t, setup{tls: true, tune: func(r *Reactor) { r.handshakes = make(chan struct{}, 1) }})
	const halfHello = "\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03"
	for i := range halfHello {
		peer{Conn: r.connect(), t: t}.send(halfHello[:i])
	}
	r.dial().ping()
	if s := r.Stats(); s.HandshakeErrors != 0 {
		t.Errorf("%d handshakes were ended to make room", s.HandshakeErrors)
	}
}

func TestAStalledHandshakeGivesWayWhenSlotsAreShort(t *testing.T) {
	r := start(t, setup{tls: true, tune: func(r *Reactor) {
		r.handshakes, r.stallTime = make(chan struct{}, 1), 20*time.Millisecond
	}})
	// The second is answered only when it has the slot.
	r.stallInHandshake()
	r.stallInHandshake()
	r.eventually("the first is closed", func() bool { return r.Stats().HandshakeErrors > 0 })
}

func TestStopEndsHandshakes(t *testing.T) {
	r := start(t, setup{tls: true})
	r.stallInHandshake()
	began := time.Now()
	if r.stop(patience); time.Since(began) > stallTime {
		t.Errorf("stopping took %v", time.Since(began))
	}
}

func TestBadTLSCostsOneConnection(t *testing.T) {
	r := start(t, setup{tls: true})
	bystander, p := r.dial(), r.dial()
	bystander.ping()
	p.ping()
	secure, _ := p.Conn.(*tls.Conn)
	peer{Conn: secure.NetConn(), t: t}.send("\x17\x03\x03\x00\x01x")
	peer{Conn: r.connect(), t: t}.send("get key\r\n")
	r.eventually("both are closed", func() bool {
		s := r.Stats()
		return s.TLSErrors == 1 && s.HandshakeErrors == 1 && s.Conns == 1
	})
	bystander.ping()
}
