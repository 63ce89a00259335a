package proto

import (
	"math"

	"slabd/engine"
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
func (l *Lane) parseStore(in []byte, mode engine.Mode, compare bool, args []byte, end int) bool {
	key, args := words.Next(args)
	flagsWord, args := words.Short(args)
	ttlWord, args := words.Short(args)
	sizeWord, args := words.Short(args)
	args, quiet := words.CutLast(args, "noreply")

	size, sized := words.Uint(sizeWord, maxDeclared)
	flags, flagsOK := words.Uint(flagsWord, math.MaxUint32)
	ttl, ttlOK := words.Int(ttlWord)
	cas, casOK := uint64(0), true
	if compare {
		casWord, _ := words.Short(args)
		cas, casOK = words.Uint(casWord, math.MaxUint64)
	}
	if !sized || !flagsOK || !ttlOK || !casOK || !validKey(key) {
		r := l.refuse(errFormat, end)
		if r.quiet = quiet; sized {
			r.size, r.final = int(size)+len(crlf), true
		}
		return true
	}

	r := l.addWithValue(textStore, in, end, int(size), len(crlf))
	if r == nil {
		return false
	}
	r.mode, r.compare, r.quiet = mode, compare, quiet
	r.flags, r.ttl, r.cas = uint32(flags), engine.Lifetime(ttl), cas
	l.setKey(key)
	return true
}

func textStore(l *Lane, r *request) {
	l.write = engine.Write{Mode: r.mode, Flags: r.flags, TTL: r.ttl, Compare: r.compare, CAS: r.cas}
	l.store(r, textStored)
}

func textStored(l *Lane, r *request, result engine.Result) {
	switch result.Status {
	case engine.OK:
		l.answer(r, "STORED\r\n")
	case engine.NotStored:
		l.answer(r, "NOT_STORED\r\n")
	case engine.Exists:
		l.answer(r, "EXISTS\r\n")
	case engine.NotFound:
		l.answer(r, replyNotFound)
	default:
		l.answer(r, storeError(result.Status))
	}
}

func storeError(status engine.Status) string {
	switch status {
	case engine.TooLarge:
		return errTooLarge
	case badChunk:
		return errChunk
	}
	return errStoreOOM
}
