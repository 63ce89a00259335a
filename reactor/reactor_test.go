package reactor

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"
)

// echo is a Handler whose sessions send each line back, but for "panic",
// "flood", which gets floodSize bytes, and "work", which is done off the loop.
type echo struct{ intact bool }

const floodSize = 16 << 20

func (echo) Open(int, int, net.Addr) Session                   { return new(echoSession) }
func (echo) Datagram(int, int, []byte, net.Addr, func([]byte)) {}
func (echo) Prefetch(int, [][]byte)                            {}
func (e echo) Recover(int) bool                                { return e.intact }

type echoSession struct{ owed int }

func (*echoSession) Holding() bool { return false }
func (*echoSession) Close()        {}

func (s *echoSession) Serve(_ int, in []byte, room int, t Transport) (int, Next) {
	if n := min(s.owed, room); n > 0 {
		t.Send([][]byte{make([]byte, n)})
		s.owed -= n
		return 0, Again
	}
	line := in[:bytes.IndexByte(in, '\n')+1]
	switch string(line) {
	case "":
		return 0, Command
	case "panic\n":
		panic("asked to")
	case "flood\n":
		s.owed = floodSize
	case "work\n":
		return len(line), Background
	default:
		t.Send([][]byte{line})
	}
	return len(line), Again
}

type peer struct {
	net.Conn
	replies *bufio.Reader
}

func start(t *testing.T, h Handler, log io.Writer) (*Reactor, func() peer) {
	t.Helper()
	l, err := Listen(Endpoint{Network: "tcp", Address: "127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	r, err := New([]*Listener{l}, h, Options{Loops: 1, Log: zerolog.New(log).Level(zerolog.WarnLevel)})
	if err != nil {
		t.Fatal(err)
	}
	r.Start()
	t.Cleanup(func() {
		if err := r.Stop(time.Second); err != nil || r.Stats().Buffered != 0 {
			t.Errorf("stopping: %v, with %d bytes buffered", err, r.Stats().Buffered)
		}
	})
	return r, func() peer {
		c, err := net.Dial("tcp", l.Addr().String())
		if err == nil {
			err = c.SetDeadline(time.Now().Add(30 * time.Second))
		}
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = c.Close() })
		return peer{c, bufio.NewReader(c)}
	}
}

// ask sends text, and returns the line that comes after skip bytes, or "" if the connection ends.
func (p peer) ask(t *testing.T, text string, skip int) string {
	t.Helper()
	var err error
	if text != "" {
		_, err = io.WriteString(p, text)
	}
	if err == nil {
		_, err = p.replies.Discard(skip)
	}
	if err != nil {
		t.Fatal(err)
	}
	line, err := p.replies.ReadString('\n')
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal(err)
	}
	return line
}

func TestOrderIsKeptAcrossMovesOffTheLoop(t *testing.T) {
	r, dial := start(t, echo{}, io.Discard)
	p := dial()
	for range 20 {
		if got := p.ask(t, "flood\nwork\nfirst\nsec", floodSize) + p.ask(t, "ond\n", 0); got != "first\nsecond\n" {
			t.Fatalf("the replies are %q", got)
		}
	}
	if s := r.Stats(); s.Detached == 0 || s.Conns != 1 {
		t.Errorf("%d connections, and %d moves", s.Conns, s.Detached)
	}
}

func TestResetsWhileOffTheLoopAreSurvived(t *testing.T) {
	_, dial := start(t, echo{}, io.Discard)
	for range 20 {
		p := dial()
		p.ask(t, "first\nflood\n", 0)
		// Closing on unread input resets the connection.
		if _, err := p.replies.Discard(1 << 20); err != nil || p.Close() != nil {
			t.Fatal(err)
		}
	}
	if got := dial().ask(t, "flood\nhello\n", floodSize); got != "hello\n" {
		t.Errorf("the reply is %q", got)
	}
}

// gated is an echo that keeps its loop waiting in the first crowd, and notes the largest.
type gated struct {
	echo
	entered, open chan struct{}
	largest       atomic.Int64
}

func (g *gated) Prefetch(_ int, inputs [][]byte) {
	if g.largest.Load() == 0 {
		close(g.entered)
		<-g.open
	}
	g.largest.Store(max(g.largest.Load(), int64(len(inputs))))
}

func TestEachOfACrowdGetsItsOwnReplies(t *testing.T) {
	g := &gated{echo: echo{intact: true}, entered: make(chan struct{}), open: make(chan struct{})}
	_, dial := start(t, g, io.Discard)
	peers := make([]peer, aloneTurns+3*crowdSize)
	for i := range peers {
		peers[i] = dial()
	}
	send := func(p peer, text string) {
		if _, err := io.WriteString(p, text); err != nil {
			t.Fatal(err)
		}
	}
	send(dial(), "hold\n")
	<-g.entered
	for i, p := range peers {
		send(p, []string{"", "work\n", "panic\n", ""}[i%4]+strconv.Itoa(i)+"\nmo")
		if i%4 == 3 {
			send(p, "re\n")
			if half, ok := p.Conn.(*net.TCPConn); !ok || half.CloseWrite() != nil {
				t.Fatal("cannot half-close")
			}
		}
	}
	close(g.open)
	for i, p := range peers {
		var got string
		want := strconv.Itoa(i) + "\nmore\n"
		switch i % 4 {
		case 2:
			got, want = p.ask(t, "", 0), ""
		case 3:
			got = p.ask(t, "", 0) + p.ask(t, "", 0)
		default:
			got = p.ask(t, "re\n", 0) + p.ask(t, "", 0)
		}
		if got != want {
			t.Errorf("connection %d got %q, want %q", i, got, want)
		}
	}
	if g.largest.Load() < 2 {
		t.Error("no crowd formed")
	}
}

type sharedLog struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *sharedLog) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func TestAPanicCostsOneConnection(t *testing.T) {
	var log sharedLog
	r, dial := start(t, echo{intact: true}, &log)
	bystander := dial()
	for _, request := range []string{"panic\nmore\n", "work\npanic\nmore\n"} {
		if got := dial().ask(t, request, 0); got != "" {
			t.Errorf("after a panic, the connection got %q", got)
		}
		if got := bystander.ask(t, "hello\n", 0) + bystander.ask(t, "work\nagain\n", 0); got != "hello\nagain\n" {
			t.Errorf("a bystander got %q", got)
		}
	}
	log.mu.Lock()
	defer log.mu.Unlock()
	if text := log.text.String(); r.Stats().Panics != 2 || strings.Count(text, "echoSession).Serve") != 2 {
		t.Errorf("%d panics are counted, and the log is %s", r.Stats().Panics, text)
	}
}

func TestAPanicThatLeavesTheHandlerBrokenEndsTheProcess(t *testing.T) {
	const variable = "REACTOR_TEST_REQUEST"
	if request := os.Getenv(variable); request != "" {
		_, dial := start(t, echo{intact: false}, os.Stdout)
		dial().ask(t, request, 0)
		<-time.After(time.Minute) // for the end, which may come just after the connection's
		return
	}
	for _, request := range []string{"panic\n", "work\npanic\n"} {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), variable+"="+request)
		output, _ := child.CombinedOutput()
		if child.ProcessState.ExitCode() != 2 || !bytes.Contains(output, []byte(`"fatal":true`)) {
			t.Errorf("%v, with the output %s", child.ProcessState, output)
		}
	}
}
