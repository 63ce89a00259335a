package binary

import (
	"slabd/engine"
	"slabd/proto/internal/session"
)

// status is the outcome in a response.
type status uint16

const (
	statusOK         status = 0x00
	statusNotFound   status = 0x01
	statusExists     status = 0x02
	statusTooLarge   status = 0x03
	statusInvalid    status = 0x04
	statusNotStored  status = 0x05
	statusNotNumeric status = 0x06
	statusAuth       status = 0x20
	statusUnknown    status = 0x81
	statusNoMemory   status = 0x82
)

var statusText = [...]string{
	statusNotFound:   "Not found",
	statusExists:     "Data exists for key.",
	statusTooLarge:   "Too large.",
	statusInvalid:    "Invalid arguments",
	statusNotStored:  "Not stored.",
	statusNotNumeric: "Non-numeric server-side value for incr or decr",
	statusAuth:       "Auth failure.",
	statusUnknown:    "Unknown command",
	statusNoMemory:   "Out of memory",
}

var statusOf = [...]status{
	engine.NotFound: statusNotFound, engine.Exists: statusExists, engine.NotStored: statusNotStored,
	engine.NotNumeric: statusNotNumeric, engine.TooLarge: statusTooLarge, engine.NoMemory: statusNoMemory,
}

// putHeader starts a response.
func putHeader(l *session.Lane, r *session.Request, s status, extras, keyLen, size int, cas uint64) {
	b := be.AppendUint64(l.Out.B, responseMagic<<56|uint64(r.Opcode)<<48|uint64(keyLen)<<32|uint64(extras)<<24|uint64(s))
	b = be.AppendUint64(b, uint64(extras+keyLen+size)<<32|uint64(r.Opaque))
	l.Out.B = be.AppendUint64(b, cas)
}

// putText writes a response whose value is text.
func putText(l *session.Lane, r *session.Request, s status, text string) {
	putHeader(l, r, s, 0, 0, len(text), 0)
	l.Put(text)
}

func putFailure(l *session.Lane, r *session.Request, s status) { putText(l, r, s, statusText[s]) }

// putOutcome writes the response to a command that has nothing else to tell.
func putOutcome(l *session.Lane, r *session.Request, s status, cas uint64) {
	if s != statusOK {
		putFailure(l, r, s)
	} else if !r.Quiet {
		putHeader(l, r, s, 0, 0, 0, cas)
	}
}
