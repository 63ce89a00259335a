package text

import (
	"bytes"

	"slabd/proto/internal/session"
	"slabd/proto/internal/words"
)

const (
	errUnauthenticated = "CLIENT_ERROR unauthenticated\r\n"
	errLoginFormat     = "CLIENT_ERROR bad authentication token format\r\n"
)

// parseLogin reads a line from a text client that has not logged in. The one
// command that does anything is a set whose value is "user password".
func parseLogin(l *session.Lane, in, verb, args []byte, end int) bool {
	if string(verb) == "quit" {
		l.Add(session.HangUp, end).Final = true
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
	size, sized := words.Uint(word, session.MaxDeclared)

	failure := errUnauthenticated
	if string(verb) == "set" && l.Service.Opts.TextLogin != nil {
		if failure = errLoginFormat; sized && size <= session.MaxWaiting {
			r := l.AddWithValue(login, in, end, int(size), len(session.CRLF))
			if r != nil {
				r.Family, r.Final = session.Other, true
			}
			return r != nil
		}
	}
	r := l.Refuse(failure, end)
	if r.Final = true; sized {
		r.Size = int(size) + len(session.CRLF)
	}
	return true
}

func login(l *session.Lane, r *session.Request) {
	token, whole := bytes.CutSuffix(r.Value, []byte(session.CRLF))
	user, password, both := bytes.Cut(token, []byte(" "))
	switch {
	case l.Login(whole && both && l.Service.Opts.TextLogin(user, password)):
		l.Put("STORED\r\n")
	case !whole:
		l.Put(session.ErrChunk)
	case !both:
		l.Put(errLoginFormat)
	default:
		l.Put("CLIENT_ERROR authentication failure\r\n")
	}
}
