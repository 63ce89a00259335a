// Package text is memcached's classic text protocol. It reads each line, and
// passes those of the meta and administrative commands to their packages.
package text

import (
	"bytes"

	"slabd/engine"
	"slabd/proto/internal/admin"
	"slabd/proto/internal/meta"
	"slabd/proto/internal/session"
	"slabd/proto/internal/words"
)

// Dialect is the text protocol, with the meta and administrative commands.
var Dialect = session.Dialect{Parse: parse, FirstKey: firstKey, Describe: describe}

// parse fills the batch with text and meta commands, and returns what it would need to go on.
func parse(l *session.Lane, in []byte) session.Next {
	at, list := 0, l.Session.List
	for l.Accepts() && at < len(in) {
		if list.Open {
			before := l.Count
			if at = parseMoreKeys(l, in, at, list); l.Count == before {
				break
			}
			list = l.Requests[l.Count-1].List
			continue
		}

		if l.Session.Admitted {
			if at = parseUsual(l, in, at); at == len(in) || l.Count == session.BatchSize {
				break
			}
		}
		rest := in[at:]
		n := bytes.IndexByte(rest[:min(len(rest), session.MaxLine)], '\n')
		if n < 0 {
			if len(rest) < session.MaxLine {
				break
			}
			parseLongLine(l, rest[:session.MaxLine], at)
		} else {
			line, end := rest[:n], at+n+1
			if n > 0 && line[n-1] == '\r' {
				line = line[:n-1]
			}
			first := l.Count
			if !parseLine(l, in, line, at, end) {
				return session.Body
			}
			l.Requests[first].Line = line
		}
		last := &l.Requests[l.Count-1]
		at, list = last.End, last.List
	}
	return session.Command
}

// parseLine adds the requests of the line at in[start:end]. It adds none, and
// returns false, if the line announces a short value that has not all come.
func parseLine(l *session.Lane, in, line []byte, start, end int) bool {
	verb, args := words.Short(line)
	if len(line) < 2 {
		l.Refuse(session.ErrFormat, end)
		return true
	}
	if !l.Session.Admitted {
		return parseLogin(l, in, verb, args, end)
	}
	if list, ok := listVerb(verb); ok {
		parseKeys(l, list, args, start+len(line), end)
		return true
	}
	if mode, compare, ok := storeVerb(verb); ok {
		return parseStore(l, in, mode, compare, args, end)
	}
	switch string(verb) {
	case "mg":
		meta.ParseGet(l, args, end)
	case "ms":
		return meta.ParseSet(l, in, args, end)
	case "md":
		meta.ParseDelete(l, args, end)
	case "ma":
		meta.ParseArithmetic(l, args, end)
	case "me":
		meta.ParseDebug(l, args, end)
	case "mn":
		meta.ParseNoop(l, end)
	case "delete":
		parseKeyed(l, remove, session.Deletes, args, end)
	case "incr":
		parseKeyed(l, incr, session.Arithmetic, args, end)
	case "decr":
		parseKeyed(l, decr, session.Arithmetic, args, end)
	case "touch":
		parseKeyed(l, touch, session.Touches, args, end)
	default:
		admin.Parse(l, verb, args, end)
	}
	return true
}

func firstKey(in []byte) []byte {
	const longestVerb = len("replace ")
	in = in[:min(len(in), longestVerb+engine.MaxKey)]
	key := in[min(words.Span(in)+1, len(in)):]
	return key[:words.Span(key)]
}

func describe(l *session.Lane, r *session.Request) []byte {
	const most = 512 // bytes of the line: a key and its flags, but not a whole multi-get
	switch {
	case r.Line == nil:
		return nil
	case !l.Session.Admitted:
		return []byte("(before login)")
	case r.Failure == session.ErrUnknown:
		return []byte("(unknown)")
	}
	text := []byte{}
	for word, rest := words.Next(r.Line[:min(len(r.Line), most)]); len(word) > 0; word, rest = words.Next(rest) {
		text = append(words.AppendSafe(text, word), ' ')
	}
	return text[:max(len(text)-1, 0)]
}
