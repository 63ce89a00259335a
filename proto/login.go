package proto

import (
	"bytes"

	"slabd/proto/internal/words"
)

const (
	errUnauthenticated = "CLIENT_ERROR unauthenticated\r\n"
	errLoginFormat     = "CLIENT_ERROR bad authentication token format\r\n"
)

// roomBeforeLogin bounds the replies that a stranger who does not read can leave with the server.
const roomBeforeLogin = 1 << 10

// parseLogin reads a line from a text client that has not logged in. The one
// command that does anything is a set whose value is "user password".
func (l *Lane) parseLogin(in, verb, args []byte, end int) bool {
	if string(verb) == "quit" {
		l.add(hangUp, end).final = true
		return true
	}
	sizeAt := 0
	if _, _, ok := storeVerb(verb); ok {
		sizeAt = 4
	} else if string(verb) == "ms" {
		sizeAt = 2
	}
	var word []byte
	for range sizeAt {
		word, args = words.Short(args)
	}
	size, sized := words.Uint(word, maxDeclared)

	failure := errUnauthenticated
	if string(verb) == "set" && l.service.opts.TextLogin != nil {
		if failure = errLoginFormat; sized && size <= maxWaiting {
			r := l.addWithValue(textLogin, in, end, int(size), len(crlf))
			if r != nil {
				r.family, r.final = other, true
			}
			return r != nil
		}
	}
	r := l.refuse(failure, end)
	if r.final = true; sized {
		r.size = int(size) + len(crlf)
	}
	return true
}

func textLogin(l *Lane, r *request) {
	token, whole := bytes.CutSuffix(r.value, []byte(crlf))
	user, password, both := bytes.Cut(token, []byte(" "))
	switch {
	case l.login(whole && both && l.service.opts.TextLogin(user, password)):
		l.put("STORED\r\n")
	case !whole:
		l.put(errChunk)
	case !both:
		l.put(errLoginFormat)
	default:
		l.put("CLIENT_ERROR authentication failure\r\n")
	}
}

// login records an attempt.
func (l *Lane) login(accepted bool) bool {
	s := l.service
	l.session.admitted = accepted
	s.logins.Add(1)
	if !accepted {
		s.failedLogins.Add(1)
		s.opts.Log.Debug().Int32("conn", l.session.id).Msg("login refused")
	}
	return accepted
}

func saslMechanisms(l *Lane, r *request) {
	if l.service.opts.SASLLogin == nil {
		l.putFailure(r, statusUnknown)
		return
	}
	l.putText(r, statusOK, "PLAIN")
}

// saslLogin takes PLAIN's one message: an identity to act as, which is ignored,
// a user and a password, with NULs between.
func saslLogin(l *Lane, r *request) {
	verify := l.service.opts.SASLLogin
	if verify == nil {
		l.putFailure(r, statusUnknown)
		return
	}
	_, rest, _ := bytes.Cut(r.value, []byte{0})
	user, password, ok := bytes.Cut(rest, []byte{0})
	if l.login(ok && string(r.args) == "PLAIN" && verify(user, password)) {
		l.putText(r, statusOK, "Authenticated")
	} else {
		l.putFailure(r, statusAuth)
	}
}
