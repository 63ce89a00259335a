package text

import (
	"math"

	"slabd/engine"
	"slabd/proto/internal/session"
	"slabd/proto/internal/words"
)

// Nearly all requests are a get or a set as client libraries write them: single
// spaces, no control character in the key, CRLF. The functions here read those
// in one pass, where the general parser finds the line and then its words.
// They add what it would add, and leave anything else to it.

// parseUsual adds the usual requests from offset at on, and returns where they end.
func parseUsual(l *session.Lane, in []byte, at int) int {
	const verb = len("get ")
	for l.Count < session.BatchSize && len(in)-at > verb {
		var r *session.Request
		switch string(in[at : at+verb]) {
		case "get ":
			if end := usualKeyEnd(in, at+verb); end > 0 && crlfAt(in, end) {
				r = l.AddKeyed(get, session.Reads, in[at+verb:end], end+len(session.CRLF))
				r.Line = in[at:end]
			}
		case "set ":
			r = parseUsualSet(l, in, at, at+verb)
		}
		if r == nil {
			break
		}
		at = r.End
	}
	return at
}

// usualKeyEnd is the offset of the byte that follows the key at offset at, or 0 if there is no usual key.
func usualKeyEnd(in []byte, at int) int {
	if n := words.Span(in[at:]); n > 0 && n <= engine.MaxKey && at+n < len(in) {
		return at + n
	}
	return 0
}

func crlfAt(in []byte, at int) bool { return len(in)-at >= 2 && string(in[at:at+2]) == session.CRLF }

// usualNumber reads a space and up to ten digits. It returns the offset after
// them, or if there are none, the end of the input.
func usualNumber(in []byte, at int) (n uint64, end int) {
	const mostDigits = 10
	if at >= len(in) || in[at] != ' ' {
		return 0, len(in)
	}
	for end = at + 1; end < len(in) && in[end]-'0' <= 9; end++ {
		n = n*10 + uint64(in[end]-'0')
	}
	if end == at+1 || end > at+1+mostDigits {
		return 0, len(in)
	}
	return n, end
}

// parseUsualSet takes only a set whose value has all come.
func parseUsualSet(l *session.Lane, in []byte, start, keyAt int) *session.Request {
	const noreply = " noreply"
	keyEnd := usualKeyEnd(in, keyAt)
	if keyEnd == 0 {
		return nil
	}
	flags, at := usualNumber(in, keyEnd)
	ttl, at := usualNumber(in, at)
	size, at := usualNumber(in, at)
	quiet := len(in)-at >= len(noreply) && string(in[at:at+len(noreply)]) == noreply
	if quiet {
		at += len(noreply)
	}
	valueAt := at + len(session.CRLF)
	end := valueAt + int(size) + len(session.CRLF)
	if !crlfAt(in, at) || flags > math.MaxUint32 || size > session.MaxDeclared || end > len(in) {
		return nil
	}
	r := l.AddKeyed(store, session.Stores, in[keyAt:keyEnd], end)
	r.Line, r.Value = in[start:at], in[valueAt:end]
	r.Flags, r.TTL, r.Quiet = uint32(flags), engine.Lifetime(ttl), quiet
	return r
}

// parseUsualKeys adds the usual keys of an open list that are not its last, and returns where they end.
func parseUsualKeys(l *session.Lane, in []byte, at int, list session.KeyList) int {
	for l.Count < session.BatchSize {
		end := usualKeyEnd(in, at)
		if end == 0 || in[end] != ' ' {
			break
		}
		l.AddKeyed(get, session.Reads, in[at:end], end+1).List = list
		at = end + 1
	}
	return at
}
