package meta

import (
	"encoding/base64"
	"math"

	"slabd/engine"
	"slabd/proto/internal/session"
	"slabd/proto/internal/words"
)

const (
	maxOpaque = 31 // bytes; what memcached accepts
	// maxEncodedKey is engine.MaxKey in base64.
	maxEncodedKey = (engine.MaxKey + 2) / 3 * 4

	errToken = "CLIENT_ERROR bad token in command line format\r\n"
)

// flagSet has a bit for each letter from 'A' to 'z'.
type flagSet uint64

func (s flagSet) has(letter byte) bool { return s>>((letter-'A')&63)&1 != 0 }

// flags is the flags of a meta command. Every command accepts them all, and
// ignores those that mean nothing to it.
type flags struct {
	given flagSet
	// ttl, vivify and recache are the tokens of T, N and R. An item that is
	// made on a miss gets newTTL: that of T or N, whichever is later in the line.
	ttl, vivify, recache, newTTL engine.Lifetime
	recacheAfterTouch            bool

	cas, newCAS, delta, initial uint64
	flags                       uint32
	mode                        byte
	longOpaque                  bool
}

// parse fills an m that is zero, and returns an error line, or "".
func (m *flags) parse(args []byte) (failure string) {
	m.delta = 1
	for word, rest := words.Short(args); len(word) > 0; word, rest = words.Short(rest) {
		letter := word[0]
		if letter < 'A' || letter > 'z' {
			return session.ErrFormat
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

func (m *flags) number(letter byte, token []byte) (failure string) {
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
		m.flags, ok, failure = uint32(n), ok && n <= math.MaxUint32, session.ErrFormat
	}
	if ok {
		return ""
	}
	return failure
}

// read parses the request's flags, and decodes its key if they
// say so. It returns an error line, or "".
func (m *flags) read(l *session.Lane, r *session.Request) string {
	l.MetaCommands++
	r.Meta = true
	failure := m.parse(r.Args)
	key := l.Key.Bytes()
	switch {
	case len(key) > maxEncodedKey || len(key) > engine.MaxKey && !m.given.has('b'):
		return session.ErrFormat
	case m.given.has('b'):
		n, err := base64.StdEncoding.Decode(l.DecodedKey[:], key)
		if err != nil || !session.ValidKey(l.DecodedKey[:n]) {
			if failure == "" {
				failure = "CLIENT_ERROR error decoding key\r\n"
			}
			return failure
		}
		l.Key = l.Worker.Key(l.DecodedKey[:n])
	}
	return failure
}
