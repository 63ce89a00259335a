package load

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"slabd/benchmarks/internal/wire"
)

// toyServer knows just enough of get and set.
type toyServer struct {
	port     int
	accepted atomic.Int32
	corrupt  atomic.Bool

	mu     sync.Mutex
	values map[string][]byte // each with its line end
}

func startToy(t *testing.T) *toyServer {
	t.Helper()
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	s := &toyServer{port: int(netip.MustParseAddrPort(l.Addr().String()).Port()), values: map[string][]byte{}}
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			s.accepted.Add(1)
			go s.serve(conn)
		}
	}()
	return s
}

func (s *toyServer) serve(conn net.Conn) {
	defer func() { _ = conn.Close() }()
	in := bufio.NewReader(conn)
	for line, err := in.ReadString('\n'); err == nil; line, err = in.ReadString('\n') {
		words := strings.Fields(line)
		if words[0] == "get" {
			_, _ = conn.Write(s.get(words[1:]))
			continue
		}
		size, _ := strconv.Atoi(words[4])
		body := make([]byte, size+2)
		_, _ = io.ReadFull(in, body)
		if s.corrupt.Load() {
			body[size/2] ^= 1
		}
		s.mu.Lock()
		s.values[words[1]] = body
		s.mu.Unlock()
		_, _ = io.WriteString(conn, "STORED\r\n")
	}
}

func (s *toyServer) get(keys []string) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	var out []byte
	for _, key := range keys {
		if body, ok := s.values[key]; ok {
			out = append(fmt.Appendf(out, "VALUE %s 0 %d\r\n", key, len(body)-2), body...)
		}
	}
	return append(out, "END\r\n"...)
}

// roundTrips stores count items, and reads each back beside a missing one.
func roundTrips(count, size int) Source {
	id := uint64(0)
	return func(ops []wire.Op) []wire.Op {
		if id == uint64(count) {
			return ops
		}
		id++
		return append(ops,
			wire.Op{Kind: wire.Set, ID: id, Size: size},
			wire.Op{Kind: wire.GetMore, Size: size},
			wire.Op{Kind: wire.Get, ID: id, Size: size})
	}
}

func wantRoundTrips(t *testing.T, r *Result, err error, count int) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	got := [...]int{r.Stored, r.Misses, r.Hits, r.Latency.Count()}
	if want := [...]int{count, count, count, count}; got != want {
		t.Errorf("stored, misses, hits and requests are %v, want %v", got, want)
	}
}

// runOnce has two requests answered on each connection, and counts the second.
func runOnce(spec Spec) (*Result, error) {
	g, err := Dial(spec)
	if err != nil {
		return nil, err
	}
	defer g.Close()
	over, cancel := context.WithCancel(context.Background())
	cancel()
	return g.Run(over)
}

func TestAGeneratorCountsEveryReply(t *testing.T) {
	for name, c := range map[string]struct{ conns, size int }{
		"several groups of connections": {dialGroup + 10, 100},
		"values larger than a socket":   {2, wire.MaxValue},
	} {
		t.Run(name, func(t *testing.T) {
			r, err := runOnce(Spec{Port: startToy(t).port, Conns: c.conns, Source: roundTrips(2*c.conns, c.size)})
			wantRoundTrips(t, r, err, c.conns)
		})
	}
}

func TestReconnectUsesAConnectionForEachRequest(t *testing.T) {
	s := startToy(t)
	r, err := runOnce(Spec{Port: s.port, Conns: 3, Source: roundTrips(6, 10), Reconnect: true})
	wantRoundTrips(t, r, err, 3)
	if got := s.accepted.Load(); got != 6 {
		t.Errorf("%d connections for 6 requests", got)
	}
}

func TestPaceDoesNotWaitForReplies(t *testing.T) {
	const count = 100
	s, requests, sent := startToy(t), roundTrips(1+count, 10), 0
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	g, err := Dial(Spec{Port: s.port, Conns: 1, Rate: 100_000, Source: func(ops []wire.Op) []wire.Op {
		if sent++; sent == 1+count {
			cancel()
			s.mu.Unlock()
		}
		return requests(ops)
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer g.Close()
	s.mu.Lock() // nothing is answered until the last request is due
	r, err := g.Run(ctx)
	wantRoundTrips(t, r, err, count)
}

func TestClientsCountEveryReply(t *testing.T) {
	all, err := ConnectAll(Spec{Port: startToy(t).port, Conns: 4, Source: roundTrips(20, 300_000)}, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer all.Close()
	r, err := all.Run(t.Context())
	wantRoundTrips(t, r, err, 20)
}

func TestARotationCountsEveryReply(t *testing.T) {
	const count = 20
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	source, left := roundTrips(count, 300_000), count
	all, err := ConnectAll(Spec{Port: startToy(t).port, Conns: 4, Source: func(ops []wire.Op) []wire.Op {
		if left--; left == 0 {
			cancel()
		}
		return source(ops)
	}}, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer all.Close()
	r, err := Rotation{all}.Run(ctx)
	wantRoundTrips(t, r, err, count)
}

func TestAWrongValueFailsTheRun(t *testing.T) {
	s := startToy(t)
	s.corrupt.Store(true)
	if _, err := runOnce(Spec{Port: s.port, Conns: 1, Source: roundTrips(5, 100)}); !errors.Is(err, wire.ErrWrongReply) {
		t.Errorf("got error %v", err)
	}
}
