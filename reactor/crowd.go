package reactor

import (
	"context"

	"github.com/panjf2000/gnet/v2"
)

const (
	// A crowd is served when it has so many connections or bytes of input, or else when gnet has no more events.
	crowdSize, crowdBytes = 32, 32 << 10
	// shortInput is the most that one connection brings to a crowd.
	shortInput = 8 << 10
	// Asking for the end of a round costs a system call, which fewer than
	// worthwhile connections do not repay. The loop then serves aloneTurns at once.
	worthwhile, aloneTurns = 4, 256
)

// crowd is connections whose input a busy loop has read and not yet served.
// Reading for many, then serving all and then writing for all lets their cache
// misses overlap as a pipeline's do, and keeps each kind of code in the cache.
type crowd struct {
	n       int
	members [crowdSize]member
	inputs  [crowdSize][]byte
	buffer  []byte // behind inputs

	awaited bool // gnet is to call Run
	joined  int  // since it was asked to
	alone   int  // turns before the next try
}

type member struct {
	conn   *conn // nil once withdrawn
	socket gnet.Conn
	reply  []byte
}

// gather adds a connection to the crowd, or returns false if it is to be served at once.
func (l *loop) gather(gc gnet.Conn, c *conn, input []byte) bool {
	q := &l.crowd
	if q.alone > 0 {
		q.alone--
		return false
	}
	if len(input) > shortInput || c.in.buffer != nil || c.next != Command {
		return false
	}
	if !q.awaited {
		if gc.EventLoop().Execute(context.Background(), l) != nil {
			return false
		}
		q.awaited, q.joined = true, 0
	}
	q.buffer = append(q.buffer, input...)
	q.members[q.n], q.inputs[q.n] = member{conn: c, socket: gc}, q.buffer[len(q.buffer)-len(input):]
	c.gathered = true
	q.joined++
	if q.n++; q.n == crowdSize || len(q.buffer) >= crowdBytes {
		l.serveCrowd()
	}
	return true
}

// withdraw gives a connection its input back, now that more has come.
func (q *crowd) withdraw(c *conn) {
	for i := range q.members[:q.n] {
		if q.members[i].conn == c {
			c.in.keep(c, q.inputs[i])
			q.members[i], c.gathered = member{}, false
		}
	}
}

// Run is called by gnet after a round of events.
func (l *loop) Run(context.Context) error {
	q := &l.crowd
	if q.awaited = false; q.joined < worthwhile {
		q.alone = aloneTurns
	}
	timed := l.meter.begin()
	if l.serveCrowd(); timed {
		l.meter.end()
	}
	return nil
}

func (l *loop) serveCrowd() {
	q := &l.crowd
	if q.n == 0 {
		return
	}
	members := q.members[:q.n]
	l.r.handler.Prefetch(l.id, q.inputs[:q.n])
	for i := range members {
		if m := &members[i]; m.conn != nil {
			if m.conn.gathered = false; !m.conn.dismissed() {
				m.reply = l.serve(m.conn, m.socket.Fd(), q.inputs[i], l.r.opts.TurnBatches)
			}
		}
	}
	for i := range members {
		if m := &members[i]; m.conn != nil {
			m.conn.deliver(m.socket.Fd(), m.reply)
			l.settle(m.socket, m.conn, false)
		}
	}
	clear(members)
	q.n, q.buffer, l.short = 0, q.buffer[:0], l.short[:0]
}
