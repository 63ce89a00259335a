// Package prototest drives sessions as a socket would, for the tests of every protocol.
package prototest

import (
	"bytes"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"slabd/engine"
	"slabd/proto"
	"slabd/proto/internal/session"
)

// stoppedClock keeps lifetimes in replies exact.
type stoppedClock struct{}

func (stoppedClock) Elapsed() time.Duration { return time.Second }
func (stoppedClock) Now() time.Time         { return time.Unix(1_800_000_000, 0) }

// ItemLimit is the engine's largest item.
const ItemLimit = 64 << 10

// Client is a session on an empty engine of its own, and the session's Transport.
type Client struct {
	Engine  *engine.Engine
	Service *proto.Service
	Lane    *proto.Lane
	Session *proto.Session

	Room    int
	Pending []byte // given to Serve and not used
	Unread  []byte // what Receive may take
	Reply   []byte
	Closed  bool
}

// NewClient starts a session. The only statistic is "pid".
func NewClient(tb testing.TB, opts proto.Options) *Client {
	tb.Helper()
	return NewClientOf(tb, engine.Options{Memory: 2 << 20, MaxItemSize: ItemLimit}, opts)
}

// NewClientOf is NewClient with a chosen engine, whose clock stands still unless it is given.
func NewClientOf(tb testing.TB, cache engine.Options, opts proto.Options) *Client {
	tb.Helper()
	if cache.Clock == nil {
		cache.Clock = stoppedClock{}
	}
	e, err := engine.New(cache)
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
	c := &Client{Engine: e, Service: proto.New(e, opts), Room: 64 << 10}
	c.Lane, c.Session = c.Service.NewLane(), c.Service.NewSession(proto.Auto, 1, nil)
	return c
}

// Another is a second session on the same service and lane. Close its Session before c.
func (c *Client) Another() *Client {
	return &Client{Engine: c.Engine, Service: c.Service, Lane: c.Lane, Session: c.Service.NewSession(proto.Auto, 2, nil), Room: c.Room}
}

// Turn is one call of Serve, with Pending.
func (c *Client) Turn() proto.Next {
	used, next := c.Session.Serve(c.Lane, c.Pending, c.Room, c)
	c.Pending = c.Pending[:copy(c.Pending, c.Pending[used:])]
	return next
}

// Close returns the memory that was still held once the session had ended.
func (c *Client) Close() int {
	c.Session.Close()
	defer c.Engine.Close()
	return c.Engine.Held()
}

// Send adds to Reply.
func (c *Client) Send(reply [][]byte) {
	for _, piece := range reply {
		c.Reply = append(c.Reply, piece...)
	}
}

// Receive takes from Unread.
func (c *Client) Receive(spans [][]byte) (total int) {
	for _, span := range spans {
		n := copy(span, c.Unread)
		c.Unread, total = c.Unread[n:], total+n
	}
	return total
}

// Feed serves input as a socket would deliver it, piece bytes at a time.
func (c *Client) Feed(input []byte, piece int) {
	for c.Unread = input; len(c.Unread) > 0 && !c.Closed; {
		n := min(piece, len(c.Unread))
		c.Pending, c.Unread = append(c.Pending, c.Unread[:n]...), c.Unread[n:]
		c.Lane.Prefetch([][]byte{c.Pending})
		for next := proto.Again; next == proto.Again || next == proto.Background; c.Closed = next == proto.Close {
			next = c.Turn()
		}
	}
}

// closedMark ends a reply after which the server hung up.
const closedMark = "(closed)"

// Replay is the reply of a new server to parts, each delivered piece bytes at a time.
func Replay(tb testing.TB, opts proto.Options, room, piece int, parts ...[]byte) []byte {
	tb.Helper()
	const binaryHeader = 24
	c := NewClient(tb, opts)
	c.Room = room
	for _, part := range parts {
		c.Feed(part, piece)
	}
	if len(c.Pending) > session.MaxLine+session.MaxWaiting+binaryHeader && !c.Closed {
		tb.Errorf("%d bytes of input are left to buffer", len(c.Pending))
	}
	if held := c.Close(); held != 0 {
		tb.Errorf("%d bytes of the cache are held after the session", held)
	}
	if c.Closed {
		return append(c.Reply, closedMark...)
	}
	return c.Reply
}

// SameReply shows where two replies part.
func SameReply(tb testing.TB, how string, got, want []byte) {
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
