package proto

import (
	"bytes"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"slabd/engine"
)

// stoppedClock keeps lifetimes in replies exact.
type stoppedClock struct{}

func (stoppedClock) Elapsed() time.Duration { return time.Second }
func (stoppedClock) Now() time.Time         { return time.Unix(1_800_000_000, 0) }

const testItemLimit = 64 << 10

// client is a session on an empty engine of its own, and the session's Transport.
type client struct {
	engine  *engine.Engine
	service *Service
	lane    *Lane
	session *Session

	room    int
	pending []byte // given to Serve and not used
	unread  []byte // what Receive may take
	reply   []byte
	closed  bool
}

func newClient(tb testing.TB, opts Options) *client {
	tb.Helper()
	e, err := engine.New(engine.Options{Memory: 2 << 20, MaxItemSize: testItemLimit, Clock: stoppedClock{}})
	if err != nil {
		tb.Fatal(err)
	}
	opts.Log = zerolog.Nop()
	opts.Stats = func(group string, emit func(name, value string)) bool {
		if group == "" {
			emit("pid", "1")
		}
		return group == ""
	}
	c := &client{engine: e, service: New(e, opts), room: 64 << 10}
	c.lane, c.session = c.service.NewLane(), c.service.NewSession(Auto, 1, nil)
	return c
}

// close returns the memory that was still held once the session had ended.
func (c *client) close() int {
	c.session.Close()
	defer c.engine.Close()
	return c.engine.Held()
}

func (c *client) Send(reply [][]byte) {
	for _, piece := range reply {
		c.reply = append(c.reply, piece...)
	}
}

func (c *client) Receive(spans [][]byte) (total int) {
	for _, span := range spans {
		n := copy(span, c.unread)
		c.unread, total = c.unread[n:], total+n
	}
	return total
}

// feed serves input as a socket would deliver it, piece bytes at a time.
func (c *client) feed(input []byte, piece int) {
	for c.unread = input; len(c.unread) > 0 && !c.closed; {
		n := min(piece, len(c.unread))
		c.pending, c.unread = append(c.pending, c.unread[:n]...), c.unread[n:]
		c.lane.Prefetch([][]byte{c.pending})
		for next := Again; next == Again || next == Background; c.closed = next == Close {
			var used int
			used, next = c.session.Serve(c.lane, c.pending, c.room, c)
			c.pending = c.pending[:copy(c.pending, c.pending[used:])]
		}
	}
}

// closedMark ends a reply after which the server hung up.
const closedMark = "(closed)"

// replay is the reply of a new server to parts, each delivered piece bytes at a time.
func replay(tb testing.TB, opts Options, room, piece int, parts ...[]byte) []byte {
	tb.Helper()
	c := newClient(tb, opts)
	c.room = room
	for _, part := range parts {
		c.feed(part, piece)
	}
	if len(c.pending) > maxLine+maxWaiting+headerSize && !c.closed {
		tb.Errorf("%d bytes of input are left to buffer", len(c.pending))
	}
	if held := c.close(); held != 0 {
		tb.Errorf("%d bytes of the cache are held after the session", held)
	}
	if c.closed {
		return append(c.reply, closedMark...)
	}
	return c.reply
}

// sameReply shows where two replies part.
func sameReply(tb testing.TB, how string, got, want []byte) {
	tb.Helper()
	if bytes.Equal(got, want) {
		return
	}
	at := 0
	for at < len(got) && at < len(want) && got[at] == want[at] {
		at++
	}
	from := max(at-60, 0)
	tb.Fatalf("%s, at byte %d:\n got %q\nwant %q", how, at, got[from:min(at+80, len(got))], want[from:min(at+80, len(want))])
}
