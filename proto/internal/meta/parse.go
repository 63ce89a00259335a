// Package meta is the meta commands: mg, ms, md, ma, me and mn. They share a
// connection with the text protocol, which finds their lines.
package meta

import (
	"slabd/proto/internal/session"
	"slabd/proto/internal/words"
)

// ParseGet adds mg.
func ParseGet(l *session.Lane, args []byte, end int) { parse(l, get, session.Reads, args, end) }

// ParseDelete adds md.
func ParseDelete(l *session.Lane, args []byte, end int) { parse(l, remove, session.Deletes, args, end) }

// ParseArithmetic adds ma.
func ParseArithmetic(l *session.Lane, args []byte, end int) {
	parse(l, arithmetic, session.Arithmetic, args, end)
}

// ParseDebug adds me.
func ParseDebug(l *session.Lane, args []byte, end int) { parse(l, debug, session.Other, args, end) }

// ParseNoop adds mn.
func ParseNoop(l *session.Lane, end int) { l.Add(noop, end) }

// parse adds a meta command. Its flags are read when it runs.
func parse(l *session.Lane, run func(*session.Lane, *session.Request), f session.Family, args []byte, end int) {
	key, args := words.Next(args)
	if len(key) == 0 {
		l.Refuse(session.ErrFormat, end)
		return
	}
	l.AddKeyed(run, f, key, end).Args = args
}

// ParseSet adds ms, from "key bytes flags". It adds nothing, and returns false,
// if the value is short and has not all come.
func ParseSet(l *session.Lane, in, args []byte, end int) bool {
	key, args := words.Next(args)
	sizeWord, args := words.Short(args)
	size, ok := words.Uint(sizeWord, session.MaxDeclared)
	if !ok {
		l.Refuse(session.ErrFormat, end)
		return true
	}
	r := l.AddWithValue(set, in, end, int(size), len(session.CRLF))
	if r == nil {
		return false
	}
	r.Args = args
	l.SetKey(key)
	return true
}
