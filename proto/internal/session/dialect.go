package session

// BinaryMagic starts each request of the binary protocol, and no text command.
const BinaryMagic = 0x80

// Dialect is a protocol's parser. The meta commands are part of the text protocol.
type Dialect struct {
	// Parse fills the lane's batch, and returns what it would need to go on. It changes nothing in the session.
	Parse func(l *Lane, in []byte) Next
	// FirstKey guesses the first key in input that may begin anywhere.
	FirstKey func(in []byte) []byte
	// Describe is the current request for the log, or nil. It shows no value, and nothing that could be a password.
	Describe func(l *Lane, r *Request) []byte
}
