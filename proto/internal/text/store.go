package text

import (
	"math"

	"slabd/engine"
	"slabd/proto/internal/session"
	"slabd/proto/internal/words"
)

func storeVerb(verb []byte) (mode engine.Mode, compare, ok bool) {
	switch string(verb) {
	case "set":
	case "cas":
		compare = true
	case "add":
		mode = engine.Add
	case "replace":
		mode = engine.Replace
	case "append":
		mode = engine.Append
	case "prepend":
		mode = engine.Prepend
	default:
		return 0, false, false
	}
	return mode, compare, true
}

// parseStore reads "key flags exptime bytes [cas] [noreply]".
func parseStore(l *session.Lane, in []byte, mode engine.Mode, compare bool, args []byte, end int) bool {
	key, args := words.Next(args)
	flagsWord, args := words.Short(args)
	ttlWord, args := words.Short(args)
	sizeWord, args := words.Short(args)
	args, quiet := words.CutLast(args, "noreply")

	size, sized := words.Uint(sizeWord, session.MaxDeclared)
	flags, flagsOK := words.Uint(flagsWord, math.MaxUint32)
	ttl, ttlOK := words.Int(ttlWord)
	cas, casOK := uint64(0), true
	if compare {
		casWord, _ := words.Short(args)
		cas, casOK = words.Uint(casWord, math.MaxUint64)
	}
	if !sized || !flagsOK || !ttlOK || !casOK || !session.ValidKey(key) {
		r := l.Refuse(session.ErrFormat, end)
		if r.Quiet = quiet; sized {
			r.Size, r.Final = int(size)+len(session.CRLF), true
		}
		return true
	}

	r := l.AddWithValue(store, in, end, int(size), len(session.CRLF))
	if r == nil {
		return false
	}
	r.Mode, r.Compare, r.Quiet = mode, compare, quiet
	r.Flags, r.TTL, r.CAS = uint32(flags), engine.Lifetime(ttl), cas
	l.SetKey(key)
	return true
}

func store(l *session.Lane, r *session.Request) {
	l.Write = engine.Write{Mode: r.Mode, Flags: r.Flags, TTL: r.TTL, Compare: r.Compare, CAS: r.CAS}
	l.Store(r, stored)
}

func stored(l *session.Lane, r *session.Request, result engine.Result) {
	switch result.Status {
	case engine.OK:
		l.Answer(r, "STORED\r\n")
	case engine.NotStored:
		l.Answer(r, "NOT_STORED\r\n")
	case engine.Exists:
		l.Answer(r, "EXISTS\r\n")
	case engine.NotFound:
		l.Answer(r, session.ReplyNotFound)
	default:
		l.Answer(r, session.StoreError(result.Status))
	}
}
