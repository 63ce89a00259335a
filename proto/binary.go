package proto

import (
	"encoding/binary"

	"slabd/engine"
)

// A binary packet is a header, extras, a key and a value:
//
//	0       1        2         4         5      6        8           12       16    24
//	| magic | opcode | key len | ext len | type | status | total len | opaque | CAS |
const (
	requestMagic  = 0x80
	responseMagic = 0x81
	headerSize    = 24
)

var be = binary.BigEndian

type opcode uint8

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

// trait is a property of a binary command.
type trait uint16

const (
	needsKey       trait = 1 << iota
	mayHaveKey           // and it is not an item's
	hasValue             // which may be empty
	extrasOptional       // they are there in full or not at all
	silent               // says nothing in the usual case
	echoesKey
	omitsValue
	subtracts
	beforeLogin
)

type command struct {
	name   string
	run    func(*Lane, *request)
	family family
	extras int
	traits trait
	mode   engine.Mode
}

func (c *command) is(t trait) bool { return c.traits&t != 0 }

// commands is indexed by opcode. It is filled by init because its functions read it.
var commands [256]command

func init() {
	const none = 0xff
	for _, c := range []struct {
		loud, quiet opcode
		command
	}{
		{0x00, 0x09, command{"get", binaryGet, reads, 0, needsKey, 0}},
		{0x0c, 0x0d, command{"getk", binaryGet, reads, 0, needsKey | echoesKey, 0}},
		{0x1d, 0x1e, command{"gat", binaryGet, reads, 4, needsKey, 0}},
		{0x23, 0x24, command{"gatk", binaryGet, reads, 4, needsKey | echoesKey, 0}},
		{0x1c, none, command{"touch", binaryGet, touches, 4, needsKey | omitsValue, 0}},
		{0x01, 0x11, command{"set", binaryStore, stores, 8, needsKey | hasValue, engine.Set}},
		{0x02, 0x12, command{"add", binaryStore, stores, 8, needsKey | hasValue, engine.Add}},
		{0x03, 0x13, command{"replace", binaryStore, stores, 8, needsKey | hasValue, engine.Replace}},
		{0x0e, 0x19, command{"append", binaryStore, stores, 0, needsKey | hasValue, engine.Append}},
		{0x0f, 0x1a, command{"prepend", binaryStore, stores, 0, needsKey | hasValue, engine.Prepend}},
		{0x04, 0x14, command{"delete", binaryDelete, deletes, 0, needsKey, 0}},
		{0x05, 0x15, command{"increment", binaryArithmetic, arithmetic, 20, needsKey, 0}},
		{0x06, 0x16, command{"decrement", binaryArithmetic, arithmetic, 20, needsKey | subtracts, 0}},
		{0x07, 0x17, command{"quit", binaryQuit, other, 0, beforeLogin, 0}},
		{0x08, 0x18, command{"flush", binaryFlush, other, 4, extrasOptional, 0}},
		{0x0a, none, command{"noop", binaryNoop, other, 0, 0, 0}},
		{0x0b, none, command{"version", binaryVersion, other, 0, beforeLogin, 0}},
		{0x10, none, command{"stat", binaryStat, other, 0, mayHaveKey, 0}},
		{0x20, none, command{"sasl_list_mechs", saslMechanisms, other, 0, beforeLogin, 0}},
		{0x21, none, command{"sasl_auth", saslLogin, other, 0, mayHaveKey | hasValue | beforeLogin, 0}},
		{0x22, none, command{"sasl_step", saslLogin, other, 0, mayHaveKey | hasValue | beforeLogin, 0}},
	} {
		commands[c.loud] = c.command
		if c.quiet != none {
			c.name += "q"
			c.traits |= silent
			commands[c.quiet] = c.command
		}
	}
}

// parseBinary fills the batch, and returns what it would need to go on.
func (l *Lane) parseBinary(in []byte) Next {
	for at := 0; l.open() && at < len(in); {
		if in[at] != requestMagic {
			l.add(hangUp, at).final = true
			break
		}
		if len(in)-at < headerSize {
			break
		}
		header := in[at : at+headerSize]
		r := l.parsePacket(in, header, at+headerSize)
		if r == nil {
			return Body
		}
		r.opcode, r.opaque, r.cas = opcode(header[1]), be.Uint32(header[12:]), be.Uint64(header[16:])
		at = r.end
	}
	return Command
}

// parsePacket adds the request whose body starts at offset at, unless too little of it has come.
func (l *Lane) parsePacket(in, header []byte, at int) *request {
	c := &commands[header[1]]
	keyLen, extras, total := int(be.Uint16(header[2:])), int(header[4]), int(be.Uint32(header[8:]))
	size := total - keyLen - extras
	switch {
	case size < 0:
		return l.refusePacket(statusUnknown, at, closes)
	case !l.session.admitted && !c.is(beforeLogin):
		return l.refusePacket(statusAuth, at, closes)
	case keyLen > engine.MaxKey:
		return l.refusePacket(statusInvalid, at, closes)
	case c.run == nil:
		return l.refusePacket(statusUnknown, at, total)
	case !c.accepts(keyLen, extras, size):
		return l.refusePacket(statusInvalid, at, closes)
	case c.family != stores && size > maxWaiting:
		return l.refusePacket(statusAuth, at, closes)
	}
	valueAt := at + extras + keyLen
	if valueAt > len(in) {
		return nil
	}
	r := l.addWithValue(c.run, in, valueAt, size, 0)
	if r == nil {
		return nil
	}
	r.args, r.family, r.quiet, r.final = in[at:at+extras], c.family, c.is(silent), r.final || c.family == other
	if key := in[at+extras : valueAt]; c.is(needsKey) {
		l.setKey(key)
	} else if c.is(mayHaveKey) {
		r.args = key
	}
	return r
}

func (c *command) accepts(keyLen, extras, size int) bool {
	return (extras == c.extras || extras == 0 && c.is(extrasOptional)) &&
		(c.is(mayHaveKey) || keyLen > 0 == c.is(needsKey)) &&
		(size == 0 || c.is(hasValue))
}

// closes, as the bytes to skip after a refusal, closes the connection instead.
const closes = -1

func (l *Lane) refusePacket(why status, end, skip int) *request {
	r := l.add(packetRefused, end)
	r.flags, r.size, r.final = uint32(why), skip, true
	return r
}

func packetRefused(l *Lane, r *request) {
	l.putFailure(r, status(r.flags))
	if r.size == closes {
		l.stop(Close)
	}
	l.swallow(r.size)
}

// putHeader starts a response.
func (l *Lane) putHeader(r *request, s status, extras, keyLen, size int, cas uint64) {
	b := be.AppendUint64(l.out.B, responseMagic<<56|uint64(r.opcode)<<48|uint64(keyLen)<<32|uint64(extras)<<24|uint64(s))
	b = be.AppendUint64(b, uint64(extras+keyLen+size)<<32|uint64(r.opaque))
	l.out.B = be.AppendUint64(b, cas)
}

// putText writes a response whose value is text.
func (l *Lane) putText(r *request, s status, text string) {
	l.putHeader(r, s, 0, 0, len(text), 0)
	l.put(text)
}

func (l *Lane) putFailure(r *request, s status) { l.putText(r, s, statusText[s]) }

// putOutcome writes the response to a command that has nothing else to tell.
func (l *Lane) putOutcome(r *request, s status, cas uint64) {
	if s != statusOK {
		l.putFailure(r, s)
	} else if !r.quiet {
		l.putHeader(r, s, 0, 0, 0, cas)
	}
}
