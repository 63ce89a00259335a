package meta

import (
	"encoding/base64"
	"strconv"

	"slabd/engine"
	"slabd/proto/internal/session"
	"slabd/proto/internal/words"
)

const errOpaque = "CLIENT_ERROR opaque token too long\r\n"

// refused answers, and returns true, if the request's key or flags are at fault.
func (m *flags) refused(l *session.Lane, failure string) bool {
	if failure == "" && m.longOpaque {
		failure = errOpaque
	}
	l.Put(failure)
	return failure != ""
}

// putStatus writes a reply that has no value.
func (m *flags) putStatus(l *session.Lane, code string, args []byte, v facts) {
	l.Put(code)
	m.putFlags(l, args, &v)
	l.Put(session.CRLF)
}

var codes = [...]string{engine.OK: "HD", engine.NotFound: "NF", engine.Exists: "EX", engine.NotStored: "NS"}

// facts is what a reply may say about an item, for those flags in known.
type facts struct {
	known   flagSet
	created bool // N gave the item its lifetime
	cas     uint64
	size    int
	ttl     int64 // before any T or N
	item    *engine.Item
}

const (
	tellsCAS  flagSet = 1 << ('c' - 'A')
	tellsSize flagSet = 1 << ('s' - 'A')
	tellsTTL  flagSet = 1 << ('t' - 'A')
	tellsAll          = ^flagSet(0)
)

// putFlags answers the flags in args, in their order.
func (m *flags) putFlags(l *session.Lane, args []byte, v *facts) {
	b := l.Out.B
	for word, rest := words.Short(args); len(word) > 0; word, rest = words.Short(rest) {
		switch letter := word[0]; {
		case letter == 'O':
			b = append(append(b, ' '), word...)
		case letter == 'k' && m.given.has('b'):
			b = append(base64.StdEncoding.AppendEncode(append(b, " k"...), l.Key.Bytes()), " b"...)
		case letter == 'k':
			b = append(append(b, " k"...), l.Key.Bytes()...)
		case letter == 'T' && v.known.has('t'):
			v.ttl = l.Worker.TTL(m.ttl)
		case letter == 'N' && v.created:
			v.ttl = l.Worker.TTL(m.vivify)
		case v.known.has(letter):
			b = v.append(b, letter)
		}
	}
	l.Out.B = b
}

func (v *facts) append(b []byte, letter byte) []byte {
	var n uint64
	switch letter {
	case 't':
		return strconv.AppendInt(append(b, " t"...), v.ttl, 10)
	case 'c':
		n = v.cas
	case 's':
		n = uint64(v.size)
	case 'f':
		n = uint64(v.item.Flags())
	case 'l':
		n = uint64(v.item.Idle())
	case 'h':
		if v.item.Marks().Fetched {
			n = 1
		}
	default:
		return b
	}
	return strconv.AppendUint(append(b, ' ', letter), n, 10)
}
