package reactor

import "net"

// Handler makes sessions. Lanes are numbered from 0 to under Lanes(Options.Loops),
// and no two calls with the same lane overlap.
type Handler interface {
	// Open starts a session for a connection that came to the endpoint with this tag.
	Open(tag, id int, peer net.Addr) Session
	// Prefetch is a hint: each input is about to be served, to a session of its own.
	Prefetch(lane int, inputs [][]byte)
	// Datagram serves one UDP packet. Any goroutine may call send, then or later.
	Datagram(lane, tag int, packet []byte, peer net.Addr, send func([]byte))
	// Recover is called after a panic on lane. If it returns true only the
	// connection is closed; if not, the panic ends the process.
	Recover(lane int) bool
}

// Lanes is how many lanes a reactor with so many loops uses.
func Lanes(loops int) int { return 2 * loops }

// Session is one connection's protocol state. If it has the method
// SetWaker(interface{ Wake() }), that is called before the first Serve. Wake ends
// a Wait. Any goroutine may call it: before Serve returns, needlessly, or after Close.
type Session interface {
	// Serve consumes some of in without blocking, and sends a reply of about
	// room bytes at most, in one call of t.Send.
	Serve(lane int, in []byte, room int, t Transport) (used int, next Next)
	// Holding reports whether closing the session would free memory that Options.Squeezed is about.
	Holding() bool
	Close()
}

// Transport carries a session's bytes during one call of Serve.
type Transport interface {
	// Send takes the reply, and keeps none of the slices.
	Send(reply [][]byte)
	// Receive fills the spans with input that follows what Serve was given, as
	// far as that needs no waiting.
	Receive(spans [][]byte) int
}

// Next is what a session waits for after Serve.
type Next uint8

// What a session can wait for.
const (
	Command    Next = iota // more input
	Body                   // more input, in the middle of a request
	Again                  // only for its reply to be sent
	Background             // the same, and for other connections to have their turns
	Poll                   // a short while, or input
	Close                  // for its reply to be sent and the connection closed
	Wait                   // for Wake; meanwhile nothing is read, and it is neither idle nor stalled
)

func (n Next) wantsTurn() bool { return n == Again || n == Background }
