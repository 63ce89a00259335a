package text

import (
	"bytes"

	"slabd/engine"
	"slabd/proto/internal/session"
	"slabd/proto/internal/words"
)

func listVerb(verb []byte) (list session.KeyList, ok bool) {
	switch string(verb) {
	case "get", "bget":
	case "gets":
		list.WithCAS = true
	case "gat":
		list.Touch = true
	case "gats":
		list.Touch, list.WithCAS = true, true
	default:
		return list, false
	}
	return list, true
}

// parseKeys starts on a whole line, whose keys end at offset keysEnd.
func parseKeys(l *session.Lane, list session.KeyList, args []byte, keysEnd, end int) {
	if list.Touch {
		var word []byte
		word, args = words.Short(args)
		ttl, ok := words.Int(word)
		if !ok {
			l.Refuse(badArgument(word, session.ErrExptime), end)
			return
		}
		list.TTL = engine.Lifetime(ttl)
	}
	key, rest := words.Next(args)
	switch {
	case len(key) == 0 || words.AnyLonger(args, engine.MaxKey):
		l.Refuse(session.ErrFormat, end)
	case len(rest) == 0:
		addKey(l, list, key, end)
	default:
		list.Open = true
		addKey(l, list, key, keysEnd-len(rest))
	}
}

// parseLongLine starts on a line, at offset at, that is too long for any command but a list of keys.
func parseLongLine(l *session.Lane, start []byte, at int) {
	verb, args := words.Short(start)
	list, ok := listVerb(verb)
	if ok && list.Touch {
		var word []byte
		var ttl int64
		word, args = words.Short(args)
		ttl, ok = words.Int(word)
		list.TTL = engine.Lifetime(ttl)
	}
	if !ok || len(args) == 0 || !l.Session.Admitted {
		l.Add(session.HangUp, at).Final = true
		return
	}
	list.Open = true
	r := l.Add(nothing, at+len(start)-len(args))
	r.List, r.Line = list, start
}

func nothing(*session.Lane, *session.Request) {}

// parseMoreKeys goes on with an open list from offset at, and returns how far it got.
func parseMoreKeys(l *session.Lane, in []byte, at int, list session.KeyList) int {
	if at = parseUsualKeys(l, in, at, list); l.Count == session.BatchSize {
		return at
	}
	// Enough for a batch of usual keys, so that a long line is not searched over and over.
	const window = 1024
	keys := in[at:min(at+window, len(in))]
	n := bytes.IndexByte(keys, '\n')
	if n >= 0 {
		keys = bytes.TrimSuffix(keys[:n], []byte("\r"))
	}
	start, keysEnd := at, at+len(keys)
	for l.Count < session.BatchSize {
		key, rest := words.Next(keys)
		last := rest == nil
		switch {
		case len(key) > engine.MaxKey+1 || len(key) > engine.MaxKey && (!last || n >= 0):
			l.Add(keyTooLong, keysEnd-len(rest)-1).Final = true
			return at
		case last && n < 0:
			// The word may go on. The spaces before it at least are done with.
			if done := keysEnd - len(key); done > at {
				l.Add(nothing, done).List, at = list, done
			}
			return at
		case last:
			list.Open, at = false, start+n+1
			if len(key) == 0 {
				l.Add(endOfKeys, at)
			} else {
				addKey(l, list, key, at)
			}
			return at
		}
		keys, at = rest, keysEnd-len(rest)
		addKey(l, list, key, at)
	}
	return at
}

func addKey(l *session.Lane, list session.KeyList, key []byte, end int) {
	l.AddKeyed(get, session.Reads, key, end).List = list
}

func endOfKeys(l *session.Lane, _ *session.Request) { l.Put(session.ReplyEnd) }

func keyTooLong(l *session.Lane, _ *session.Request) {
	l.Put(session.ErrFormat)
	l.SkipLine()
}

func get(l *session.Lane, r *session.Request) {
	var status engine.Status
	write := func(it *engine.Item) { putItem(l, it) }
	if r.List.Touch {
		status = l.Get(&engine.Read{Touch: true, TTL: r.List.TTL}, write)
	} else {
		status = l.Get(nil, write)
	}
	switch {
	case status == engine.OK && r.List.Open:
		l.EndValue(session.CRLF)
	case status == engine.OK:
		l.EndValue(session.CRLF + session.ReplyEnd)
	case !r.List.Open:
		l.Put(session.ReplyEnd)
	}
}

func putItem(l *session.Lane, it *engine.Item) {
	b := append(append(l.Out.B, "VALUE "...), l.Key.Bytes()...)
	if flags := it.Flags(); flags == 0 {
		b = append(b, " 0"...)
	} else {
		b = words.AppendUint(b, uint64(flags))
	}
	b = words.AppendUint(b, uint64(it.Size()))
	if l.Request.List.WithCAS {
		b = words.AppendUint(b, it.CAS())
	}
	b = append(b, session.CRLF...)
	l.Out.B = b
	l.PutValue(it)
}
