// Package reactor owns the sockets, and drives sessions with their bytes. It
// knows no protocol.
//
//	listeners -> acceptor -> gnet loop 0 .. n-1 <-> a goroutine for the connection
//	                                                (stalled, long work, TLS)
//	watchdog: idle timeouts, the budget for buffers
//
// A connection lives on an event loop, which reads, has the session serve, and
// writes the reply straight to the descriptor. gnet never holds output, since it
// would buffer without bound and cannot pause reads. When a write falls short,
// or there is more to do than fits a turn, the connection is detached: it moves,
// with its unsent reply and unused input, to a goroutine that blocks on it. Once
// it has caught up it is enrolled in a loop again. TLS connections stay detached.
//
// A busy loop gathers the input of several connections into a crowd, and serves
// them together.
//
// A lane is the right to call sessions. Each loop has one, and detached
// connections and UDP share as many again, never holding one while they wait.
//
// A connection belongs to one goroutine at a time. Others end it by shutting its
// socket down, which wakes its owner. Lock order: Reactor.mu, then conn.mu.
package reactor
