package proto

import (
	"bytes"

	"slabd/engine"
	"slabd/proto/internal/words"
)

// keyList is the state of a get, gets, gat or gats. Its keys are read as they
// come, each as a request of its own, so the line may be of any length.
type keyList struct {
	ttl     engine.Lifetime
	withCAS bool
	touch   bool
	open    bool // more of the line is to come
}

func listVerb(verb []byte) (list keyList, ok bool) {
	switch string(verb) {
	case "get", "bget":
	case "gets":
		list.withCAS = true
	case "gat":
		list.touch = true
	case "gats":
		list.touch, list.withCAS = true, true
	default:
		return list, false
	}
	return list, true
}

// parseKeys starts on a whole line, whose keys end at offset keysEnd.
func (l *Lane) parseKeys(list keyList, args []byte, keysEnd, end int) {
	if list.touch {
		var word []byte
		word, args = words.Short(args)
		ttl, ok := words.Int(word)
		if !ok {
			l.refuse(badArgument(word, errExptime), end)
			return
		}
		list.ttl = engine.Lifetime(ttl)
	}
	key, rest := words.Next(args)
	switch {
	case len(key) == 0 || words.AnyLonger(args, engine.MaxKey):
		l.refuse(errFormat, end)
	case len(rest) == 0:
		l.addKey(list, key, end)
	default:
		list.open = true
		l.addKey(list, key, keysEnd-len(rest))
	}
}

// parseLongLine starts on a line, at offset at, that is too long for any command but a list of keys.
func (l *Lane) parseLongLine(start []byte, at int) {
	verb, args := words.Short(start)
	list, ok := listVerb(verb)
	if ok && list.touch {
		var word []byte
		var ttl int64
		word, args = words.Short(args)
		ttl, ok = words.Int(word)
		list.ttl = engine.Lifetime(ttl)
	}
	if !ok || len(args) == 0 || !l.session.admitted {
		l.add(hangUp, at).final = true
		return
	}
	list.open = true
	r := l.add(nothing, at+len(start)-len(args))
	r.list, r.line = list, start
}

func nothing(*Lane, *request) {}

// parseMoreKeys goes on with an open list from offset at, and returns how far it got.
func (l *Lane) parseMoreKeys(in []byte, at int, list keyList) int {
	// Enough for a batch of usual keys, so that a long line is not searched over and over.
	const window = 1024
	keys := in[at:min(at+window, len(in))]
	n := bytes.IndexByte(keys, '\n')
	if n >= 0 {
		keys = bytes.TrimSuffix(keys[:n], []byte("\r"))
	}
	start, keysEnd := at, at+len(keys)
	for l.count < batchSize {
		key, rest := words.Next(keys)
		last := rest == nil
		switch {
		case len(key) > engine.MaxKey+1 || len(key) > engine.MaxKey && (!last || n >= 0):
			l.add(keyTooLong, keysEnd-len(rest)-1).final = true
			return at
		case last && n < 0:
			// The word may go on. The spaces before it at least are done with.
			if done := keysEnd - len(key); done > at {
				l.add(nothing, done).list, at = list, done
			}
			return at
		case last:
			list.open, at = false, start+n+1
			if len(key) == 0 {
				l.add(endOfKeys, at)
			} else {
				l.addKey(list, key, at)
			}
			return at
		}
		keys, at = rest, keysEnd-len(rest)
		l.addKey(list, key, at)
	}
	return at
}

func (l *Lane) addKey(list keyList, key []byte, end int) {
	r := l.add(textGet, end)
	r.list, r.family = list, reads
	l.setKey(key)
}

func endOfKeys(l *Lane, _ *request) { l.put(replyEnd) }

func keyTooLong(l *Lane, _ *request) {
	l.put(errFormat)
	l.session.task = skipLine{}
}

func textGet(l *Lane, r *request) {
	var status engine.Status
	if r.list.touch {
		status = l.get(&engine.Read{Touch: true, TTL: r.list.ttl}, l.writeText)
	} else {
		status = l.get(nil, l.writeText)
	}
	switch {
	case status == engine.OK && r.list.open:
		l.endValue(crlf)
	case status == engine.OK:
		l.endValue(crlf + replyEnd)
	case !r.list.open:
		l.put(replyEnd)
	}
}

func (l *Lane) textItem(it *engine.Item) {
	b := l.out.B
	b = append(b, "VALUE "...)
	b = append(b, l.key.Bytes()...)
	b = words.AppendUint(b, uint64(it.Flags()))
	b = words.AppendUint(b, uint64(it.Size()))
	if l.request.list.withCAS {
		b = words.AppendUint(b, it.CAS())
	}
	b = append(b, crlf...)
	l.out.B = b
	l.putValue(it)
}
