// Package binary is memcached's binary protocol.
package binary

import (
	"encoding/binary"

	"slabd/engine"
	"slabd/proto/internal/session"
	"slabd/proto/internal/words"
)

// A binary packet is a header, extras, a key and a value:
//
//	0       1        2         4         5      6        8           12       16    24
//	| magic | opcode | key len | ext len | type | status | total len | opaque | CAS |
const (
	requestMagic  = session.BinaryMagic
	responseMagic = 0x81
	headerSize    = 24
)

var be = binary.BigEndian

// Dialect is the binary protocol.
var Dialect = session.Dialect{Parse: parse, FirstKey: firstKey, Describe: describe}

// parse fills the batch, and returns what it would need to go on.
func parse(l *session.Lane, in []byte) session.Next {
	for at := 0; l.Accepts() && at < len(in); {
		if in[at] != requestMagic {
			l.Add(session.HangUp, at).Final = true
			break
		}
		if len(in)-at < headerSize {
			break
		}
		header := in[at : at+headerSize]
		r := parsePacket(l, in, header, at+headerSize)
		if r == nil {
			return session.Body
		}
		r.Opcode, r.Opaque, r.CAS = header[1], be.Uint32(header[12:]), be.Uint64(header[16:])
		at = r.End
	}
	return session.Command
}

// parsePacket adds the request whose body starts at offset at, unless too little of it has come.
func parsePacket(l *session.Lane, in, header []byte, at int) *session.Request {
	c := &commands[header[1]]
	keyLen, extras, total := int(be.Uint16(header[2:])), int(header[4]), int(be.Uint32(header[8:]))
	size := total - keyLen - extras
	switch {
	case size < 0:
		return refusePacket(l, statusUnknown, at, closes)
	case !l.Session.Admitted && !c.is(beforeLogin):
		return refusePacket(l, statusAuth, at, closes)
	case keyLen > engine.MaxKey:
		return refusePacket(l, statusInvalid, at, closes)
	case c.run == nil:
		return refusePacket(l, statusUnknown, at, total)
	case !c.accepts(keyLen, extras, size):
		return refusePacket(l, statusInvalid, at, closes)
	case c.family != session.Stores && size > session.MaxWaiting:
		return refusePacket(l, statusAuth, at, closes)
	}
	valueAt := at + extras + keyLen
	if valueAt > len(in) {
		return nil
	}
	r := l.AddWithValue(c.run, in, valueAt, size, 0)
	if r == nil {
		return nil
	}
	r.Args, r.Family, r.Quiet, r.Final = in[at:at+extras], c.family, c.is(silent), r.Final || c.family == session.Other
	if key := in[at+extras : valueAt]; c.is(needsKey) {
		l.SetKey(key)
	} else if c.is(mayHaveKey) {
		r.Args = key
	}
	return r
}

// closes, as the bytes to skip after a refusal, closes the connection instead.
const closes = -1

func refusePacket(l *session.Lane, why status, end, skip int) *session.Request {
	r := l.Add(packetRefused, end)
	r.Flags, r.Size, r.Final = uint32(why), skip, true
	return r
}

func packetRefused(l *session.Lane, r *session.Request) {
	putFailure(l, r, status(r.Flags))
	if r.Size == closes {
		l.Stop(session.Close)
	}
	l.Swallow(r.Size)
}

func firstKey(in []byte) []byte {
	if len(in) < headerSize {
		return nil
	}
	key := in[min(headerSize+int(in[4]), len(in)):]
	return key[:min(int(be.Uint16(in[2:])), len(key))]
}

func describe(l *session.Lane, r *session.Request) []byte {
	return words.AppendSafe([]byte(commands[r.Opcode].name+" "), l.Key.Bytes())
}
