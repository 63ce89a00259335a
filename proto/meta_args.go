package proto

import (
	"encoding/base64"
	"math"
	"strconv"

	"slabd/engine"
	"slabd/proto/internal/words"
)

const (
	maxOpaque = 31
	// maxEncodedKey is engine.MaxKey in base64.
	maxEncodedKey = (engine.MaxKey + 2) / 3 * 4

	errToken = "CLIENT_ERROR bad token in command line format\r\n"
)

// flagSet has a bit for each letter from 'A' to 'z'.
type flagSet uint64

func (s flagSet) has(letter byte) bool { return s>>((letter-'A')&63)&1 != 0 }

// metaArgs is the flags of a meta command. Every command accepts them all, and
// ignores those that mean nothing to it.
type metaArgs struct {
	given flagSet
	// ttl, vivify and recache are the tokens of T, N and R. An item that is
	// made on a miss gets newTTL: that of T or N, whichever is later in the line.
	ttl, vivify, recache, newTTL engine.Lifetime
	recacheAfterTouch            bool

	cas, newCAS, delta, initial uint64
	flags                       uint32
	mode                        byte
	longOpaque                  bool

	key [maxEncodedKey / 4 * 3]byte // decoded
}

// parse returns an error line, or "".
func (m *metaArgs) parse(args []byte) (failure string) {
	m.given, m.recache, m.recacheAfterTouch, m.longOpaque = 0, 0, false, false
	m.ttl, m.cas, m.newCAS, m.delta, m.initial, m.flags, m.mode = 0, 0, 0, 1, 0, 0, 0
	for word, rest := words.Short(args); len(word) > 0; word, rest = words.Short(rest) {
		letter := word[0]
		if letter < 'A' || letter > 'z' {
			return errFormat
		}
		if m.given.has(letter) {
			return "CLIENT_ERROR duplicate flag\r\n"
		}
		m.given |= 1 << (letter - 'A')
		switch letter {
		case 'b', 'c', 'f', 'h', 'k', 'l', 'q', 's', 't', 'u', 'v', 'x', 'I', 'L', 'P':
		case 'O':
			m.longOpaque = len(word) > 1+maxOpaque
		case 'M':
			if len(word) > 1 {
				m.mode = word[1]
			}
		case 'T', 'N', 'R', 'C', 'E', 'D', 'J', 'F':
			if bad := m.number(letter, word[1:]); bad != "" {
				failure = bad
			}
		default:
			return "CLIENT_ERROR invalid flag\r\n"
		}
	}
	return failure
}

func (m *metaArgs) number(letter byte, token []byte) (failure string) {
	signed, signedOK := words.Int(token)
	n, ok := words.Uint(token, math.MaxUint64)
	failure = errToken
	switch lifetime := engine.Lifetime(signed); letter {
	case 'T':
		m.ttl, m.newTTL, ok = lifetime, lifetime, signedOK
	case 'N':
		m.vivify, m.newTTL, ok = lifetime, lifetime, signedOK
	case 'R':
		m.recache, m.recacheAfterTouch, ok = lifetime, m.given.has('T'), signedOK
	case 'C':
		m.cas = n
	case 'E':
		m.newCAS = n
	case 'D':
		m.delta, failure = n, "CLIENT_ERROR invalid numeric delta value\r\n"
	case 'J':
		m.initial, failure = n, "CLIENT_ERROR invalid numeric initial value\r\n"
	case 'F':
		m.flags, ok, failure = uint32(n), ok && n <= math.MaxUint32, errFormat
	}
	if ok {
		return ""
	}
	return failure
}

// parseMeta adds a meta command. Its flags are read when it runs.
func (l *Lane) parseMeta(run func(*Lane, *request), f family, args []byte, end int) {
	key, args := words.Next(args)
	if len(key) == 0 {
		l.refuse(errFormat, end)
		return
	}
	r := l.add(run, end)
	r.args, r.family = args, f
	l.setKey(key)
}

// readMeta parses the request's flags into l.meta, and decodes its key if they
// say so. It returns an error line, or "".
func (l *Lane) readMeta(r *request) string {
	m := &l.meta
	l.metaCommands++
	failure := m.parse(r.args)
	key := l.key.Bytes()
	switch {
	case len(key) > maxEncodedKey || len(key) > engine.MaxKey && !m.given.has('b'):
		return errFormat
	case m.given.has('b'):
		n, err := base64.StdEncoding.Decode(m.key[:], key)
		if err != nil || !validKey(m.key[:n]) {
			if failure == "" {
				failure = "CLIENT_ERROR error decoding key\r\n"
			}
			return failure
		}
		l.key = l.worker.Key(m.key[:n])
	}
	return failure
}

// metaValues is what a reply may say about an item, for those flags in known.
type metaValues struct {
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
func (l *Lane) putFlags(args []byte, v *metaValues) {
	b, m := l.out.B, &l.meta
	for word, rest := words.Short(args); len(word) > 0; word, rest = words.Short(rest) {
		switch letter := word[0]; {
		case letter == 'O':
			b = append(append(b, ' '), word...)
		case letter == 'k' && m.given.has('b'):
			b = append(base64.StdEncoding.AppendEncode(append(b, " k"...), l.key.Bytes()), " b"...)
		case letter == 'k':
			b = append(append(b, " k"...), l.key.Bytes()...)
		case letter == 'T' && v.known.has('t'):
			v.ttl = l.worker.TTL(m.ttl)
		case letter == 'N' && v.created:
			v.ttl = l.worker.TTL(m.vivify)
		case v.known.has(letter):
			b = v.append(b, letter)
		}
	}
	l.out.B = b
}

func (v *metaValues) append(b []byte, letter byte) []byte {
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
