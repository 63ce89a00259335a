// Package reactor owns the sockets, and drives sessions with their bytes. It
// knows no protocol.
//
//	listeners -> acceptor -> loop 0 .. n-1 -> sessions
//	             (on loop 0)    ^
//	                            | Wake: sessions' work, TLS handshakes, timers, the watchdog
//
// A loop is a goroutine on one of gnet's pollers. A connection stays on its loop
// from accept to close. Sockets are edge-triggered, so pausing a connection takes
// no system call: it remembers that it is readable. Between turns it is:
//
//	reading    until input comes
//	writing    until its socket has room; nothing is read or served meanwhile
//	yielding   in the run queue, with more to do than fitted its turn
//	waiting    until Wake is called
//	lingering  after its last reply, until the client stops sending
//
// In each round a loop polls, gives a turn to each connection that had an event,
// and then spends a slice of time on the run queue.
//
// A lane is the right to call the Handler. Each loop has one, and UDP as many again.
//
// Only its loop touches a connection, but for its atomic fields and for the
// socket during a handshake. Lock order: acceptor.mu, then loop.mu.
package reactor
