package load

import (
	"fmt"
	"slices"
	"time"

	"slabd/benchmarks/internal/wire"
)

// readSize takes the largest common reply, a 100 KiB value, in one read.
const readSize = 128 << 10

// conn is one non-blocking connection of a Generator.
type conn struct {
	fd, index int
	used      bool // has carried a request

	ops      []wire.Op // sent since the connection was last idle
	answered int       // of ops
	requests []request // unanswered, oldest first

	unsent  []byte // what the socket would not take
	partial []byte // the start of a reply
}

// request is a run of operations written and timed together.
type request struct {
	end int // in conn.ops
	due time.Duration
}

// send writes the source's next request.
func (g *Generator) send(c *conn, due time.Duration) error {
	first := len(c.ops)
	c.ops = g.spec.Source(c.ops)
	if g.spec.Reconnect && c.used && first == 0 {
		closeSocket(c.fd)
		var err error
		if c.fd, err = g.poller.connect(c.index); err != nil {
			return err
		}
	}
	c.used = true
	c.requests = append(c.requests, request{end: len(c.ops), due: due})
	g.inFlight++
	if len(c.unsent) > 0 {
		c.unsent = g.spec.Protocol.Append(c.unsent, c.ops[first:])
		return nil
	}
	g.writeBuf = g.spec.Protocol.Append(g.writeBuf[:0], c.ops[first:])
	return g.write(c, g.writeBuf)
}

// write sends what the socket takes of out, and keeps the rest.
func (g *Generator) write(c *conn, out []byte) error {
	n, err := writeSocket(c.fd, out)
	if err != nil {
		return err
	}
	wasBlocked, blocked := len(c.unsent) > 0, n < len(out)
	c.unsent = append(c.unsent[:0], out[n:]...)
	if blocked == wasBlocked {
		return nil
	}
	return g.poller.watchWrites(c.fd, c.index, blocked)
}

// serve moves a ready connection's bytes in both directions.
func (g *Generator) serve(c *conn) error {
	if len(c.unsent) > 0 {
		if err := g.write(c, c.unsent); err != nil {
			return err
		}
	}
	in := g.readBuf[:0]
	if len(c.partial) > 0 {
		c.partial = slices.Grow(c.partial, readSize)
		in = c.partial
	}
	n, err := readSocket(c.fd, in[len(in):cap(in)])
	if n == 0 {
		return err
	}
	g.lastRead = g.now()
	rest, err := g.check(c, in[:len(in)+n])
	if err != nil {
		return err
	}
	c.partial = append(c.partial[:0], rest...)
	if len(c.requests) > 0 {
		return nil
	}
	if len(rest) > 0 {
		return fmt.Errorf("%w: %d bytes that nothing asked for", wire.ErrWrongReply, len(rest))
	}
	c.ops, c.answered = c.ops[:0], 0
	if g.refill {
		return g.send(c, g.lastRead)
	}
	return nil
}

// check counts the whole replies in in, and returns what follows them.
func (g *Generator) check(c *conn, in []byte) ([]byte, error) {
	done := 0
	for _, op := range c.ops[c.answered:] {
		n, outcome, err := g.spec.Protocol.Check(in, op)
		if err != nil {
			return nil, err
		}
		if outcome == wire.Incomplete {
			break
		}
		in = in[n:]
		g.result.count(outcome)
		if c.answered++; c.answered == c.requests[done].end {
			g.result.Latency.Add(g.lastRead - c.requests[done].due)
			done++
		}
	}
	c.requests = slices.Delete(c.requests, 0, done)
	g.inFlight -= done
	return in, nil
}
