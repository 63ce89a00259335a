package reactor

import (
	"bufio"
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// patience is how long a test waits for what should happen at once.
const patience = 30 * time.Second

func TestMain(m *testing.M) {
	runtime.GOMAXPROCS(4) // so that loops poll directly on any machine
	os.Exit(m.Run())
}

// echo is a Handler whose sessions send each line back, but for these:
//
//	flood   floodSize bytes     endless  replies for ever
//	work    yields once         spin     yields for ever
//	wait    waits, and hands its session to the test
//	hold    starts Holding      quit     closes
//	block   keeps the loop in Serve until the test lets it go
//	panic   panics              #...     has no reply
type echo struct {
	broken       bool // by a panic
	waiting      chan *echoSession
	blocked      chan struct{}
	open         atomic.Int64
	largestBatch atomic.Int64
}

// floodSize is more than a socket's buffers hold.
const floodSize = 6 << 20

var zeros [128 << 10]byte

func (*echo) Datagram(int, int, []byte, net.Addr, func([]byte)) {}
func (e *echo) Recover(int) bool                                { return !e.broken }

func (e *echo) Open(int, int, net.Addr) Session {
	e.open.Add(1)
	return &echoSession{echo: e}
}

func (e *echo) Prefetch(_ int, inputs [][]byte) {
	e.largestBatch.Store(max(e.largestBatch.Load(), int64(len(inputs))))
}

type echoSession struct {
	*echo
	waker           interface{ Wake() }
	owed            int
	spinning, holds bool
	waits           atomic.Bool
}

func (s *echoSession) SetWaker(w interface{ Wake() }) { s.waker = w }
func (s *echoSession) Holding() bool                  { return s.holds }
func (s *echoSession) Close()                         { s.open.Add(-1) }

func (s *echoSession) resume() {
	s.waits.Store(false)
	s.waker.Wake()
}

func (s *echoSession) Serve(_ int, in []byte, room int, t Transport) (int, Next) {
	switch n := min(s.owed, room); {
	case s.waits.Load():
		return 0, Wait
	case s.spinning:
		return 0, Background
	case n > 0:
		t.Send([][]byte{zeros[:n/2], zeros[n/2 : n]})
		s.owed -= n
		return 0, Again
	}
	line := in[:bytes.IndexByte(in, '\n')+1]
	switch string(line) {
	case "":
		if s.holds {
			return 0, Body
		}
		return 0, Command
	case "panic\n":
		panic("asked to")
	case "flood\n":
		s.owed = floodSize
	case "endless\n":
		s.owed = 1 << 50
	case "work\n":
		return len(line), Background
	case "spin\n":
		s.spinning = true
	case "hold\n":
		s.holds = true
	case "quit\n":
		return len(line), Close
	case "block\n":
		s.blocked <- struct{}{}
		<-s.blocked
	case "wait\n":
		s.waits.Store(true)
		s.waiting <- s
		return len(line), Wait
	default:
		if line[0] != '#' {
			t.Send([][]byte{line})
		}
	}
	return len(line), Again
}

type setup struct {
	Options
	handler   *echo
	tls, unix bool
	plainPoll bool // only gnet polls
	ownSweeps bool // the test stands in for the watchdog
	tune      func(*Reactor)
}

// eachSetup runs test over each kind of socket and each way to poll.
func eachSetup(t *testing.T, test func(*testing.T, *rig)) {
	for name, s := range map[string]setup{"tcp": {}, "tls": {tls: true}, "unix": {unix: true}, "plain poll": {plainPoll: true}, "raw wait": {tune: waitRaw}} {
		t.Run(name, func(t *testing.T) { test(t, start(t, s)) })
	}
}

type rig struct {
	*Reactor
	*echo
	t        *testing.T
	stopOnce sync.Once
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, s setup) *rig {
	t.Helper()
	endpoint := Endpoint{Network: "tcp", Address: "127.0.0.1:0"}
	if s.unix {
		t.Chdir(t.TempDir()) // a socket's path must be short
		endpoint = Endpoint{Network: "unix", Address: "socket", Mode: 0o700}
	}
	if s.tls {
		public, private, err := ed25519.GenerateKey(nil)
		must(t, err)
		cert, err := x509.CreateCertificate(rand.Reader, new(x509.Certificate), new(x509.Certificate), public, private)
		must(t, err)
		endpoint.TLS = &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{cert}, PrivateKey: private}}}
	}
	l, err := Listen(endpoint)
	must(t, err)
	if s.handler == nil {
		s.handler = &echo{waiting: make(chan *echoSession, 1), blocked: make(chan struct{})}
	}
	s.Loops = max(s.Loops, 1)
	r := &rig{echo: s.handler, t: t}
	r.Reactor, err = New([]*Listener{l}, s.handler, s.Options)
	must(t, err)
	if s.plainPoll {
		r.loops[0].direct = directPoller{}
	}
	if s.tune != nil {
		s.tune(r.Reactor)
	}
	if s.ownSweeps {
		r.running.Go(r.loops[0].poll)
	} else {
		r.Start()
	}
	t.Cleanup(func() { r.stop(0) })
	return r
}

func (r *rig) stop(grace time.Duration) {
	r.stopOnce.Do(func() {
		err := r.Stop(grace)
		if s := r.Stats(); err != nil || s.Buffered != 0 || s.Conns != 0 || r.open.Load() != 0 {
			r.t.Errorf("stopping: %v, with %d sessions open and %+v", err, r.open.Load(), s)
		}
	})
}

func (r *rig) eventually(what string, holds func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("not so: %s, with %+v", what, r.Stats())
		}
	}
}

// awaitStalled returns once n connections wait for room in their sockets.
func (r *rig) awaitStalled(n int) {
	r.t.Helper()
	r.eventually("the readers stall", func() bool {
		stalled := 0
		for c := range r.conns.all {
			if c.status.Load()&^holding == uint32(Writing) {
				stalled++
			}
		}
		return stalled == n
	})
}

type peer struct {
	net.Conn
	t       *testing.T
	replies *bufio.Reader
}

func (r *rig) connect() net.Conn {
	r.t.Helper()
	address := r.listeners[0].Addr()
	c, err := net.Dial(address.Network(), address.String())
	must(r.t, err)
	must(r.t, c.SetDeadline(time.Now().Add(patience)))
	r.t.Cleanup(func() { _ = c.Close() })
	return c
}

func (r *rig) dial() peer {
	r.t.Helper()
	c := r.connect()
	if r.listeners[0].endpoint.TLS != nil {
		c = tls.Client(c, &tls.Config{InsecureSkipVerify: true})
	}
	return peer{c, r.t, bufio.NewReader(c)}
}

func (p peer) send(text string) peer {
	p.t.Helper()
	if text != "" {
		_, err := io.WriteString(p, text)
		must(p.t, err)
	}
	return p
}

func (p peer) closeWrite() {
	p.t.Helper()
	half, ok := p.Conn.(interface{ CloseWrite() error })
	if !ok || half.CloseWrite() != nil {
		p.t.Fatal("cannot half-close")
	}
}

// ask sends text, and returns the line that comes after skip bytes, or "" if the connection ends.
func (p peer) ask(text string, skip int) string {
	p.t.Helper()
	_, err := p.send(text).replies.Discard(skip)
	must(p.t, err)
	line, err := p.replies.ReadString('\n')
	if errors.Is(err, os.ErrDeadlineExceeded) {
		p.t.Fatal(err)
	}
	return line
}

func (p peer) expect(text string, skip int, want string) {
	p.t.Helper()
	if got := p.ask(text, skip); got != want {
		p.t.Fatalf("after %.40q the reply is %.40q, want %.40q", text, got, want)
	}
}

func (p peer) ping() {
	p.t.Helper()
	p.expect("ping\n", 0, "ping\n")
}
