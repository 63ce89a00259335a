package proto

import (
	"bytes"
	"math"

	"slabd/engine"
	"slabd/proto/internal/words"
)

const (
	// maxLine is the longest command line, with its ending, but for a list of keys.
	maxLine = 2048
	// maxWaiting is the longest value that is left in the input until it is whole.
	maxWaiting = 2048
	// maxDeclared is the longest value that a command may announce and have swallowed.
	maxDeclared = math.MaxInt32 - 2
)

// parseText fills the batch with text and meta commands, and returns what it would need to go on.
func (l *Lane) parseText(in []byte) Next {
	at, list := 0, l.session.list
	for l.open() && at < len(in) {
		if list.open {
			before := l.count
			if at = l.parseMoreKeys(in, at, list); l.count == before {
				break
			}
			list = l.requests[l.count-1].list
			continue
		}

		rest := in[at:]
		n := bytes.IndexByte(rest[:min(len(rest), maxLine)], '\n')
		if n < 0 {
			if len(rest) < maxLine {
				break
			}
			l.parseLongLine(rest[:maxLine], at)
		} else {
			line, end := rest[:n], at+n+1
			if n > 0 && line[n-1] == '\r' {
				line = line[:n-1]
			}
			first := l.count
			if !l.parseLine(in, line, at, end) {
				return Body
			}
			l.requests[first].line = line
		}
		last := &l.requests[l.count-1]
		at, list = last.end, last.list
	}
	return Command
}

// parseLine adds the requests of the line at in[start:end]. It adds none, and
// returns false, if the line announces a short value that has not all come.
func (l *Lane) parseLine(in, line []byte, start, end int) bool {
	verb, args := words.Short(line)
	if len(line) < 2 {
		l.refuse(errFormat, end)
		return true
	}
	if !l.session.admitted {
		return l.parseLogin(in, verb, args, end)
	}
	if list, ok := listVerb(verb); ok {
		l.parseKeys(list, args, start+len(line), end)
		return true
	}
	if mode, compare, ok := storeVerb(verb); ok {
		return l.parseStore(in, mode, compare, args, end)
	}
	switch string(verb) {
	case "mg":
		l.parseMeta(metaGet, reads, args, end)
	case "ms":
		return l.parseMetaSet(in, args, end)
	case "md":
		l.parseMeta(metaDelete, deletes, args, end)
	case "ma":
		l.parseMeta(metaArithmetic, arithmetic, args, end)
	case "me":
		l.parseMeta(metaDebug, other, args, end)
	case "mn":
		l.add(metaNoop, end)
	case "delete":
		l.parseKeyed(textDelete, deletes, args, end)
	case "incr":
		l.parseKeyed(textIncr, arithmetic, args, end)
	case "decr":
		l.parseKeyed(textDecr, arithmetic, args, end)
	case "touch":
		l.parseKeyed(textTouch, touches, args, end)
	default:
		l.parseAdmin(verb, args, end)
	}
	return true
}

// refuse adds a request that only answers with an error.
func (l *Lane) refuse(failure string, end int) *request {
	r := l.add(refused, end)
	r.failure = failure
	return r
}

// refused also swallows the value that the request announced, if any.
func refused(l *Lane, r *request) {
	l.answer(r, r.failure)
	l.swallow(r.size)
}

func hangUp(l *Lane, _ *request) { l.stop(Close) }

// parseKeyed adds a command of the form "verb key arguments [noreply]".
func (l *Lane) parseKeyed(run func(*Lane, *request), f family, args []byte, end int) {
	key, args := words.Next(args)
	args, quiet := words.CutLast(args, "noreply")
	if !validKey(key) {
		l.refuse(errFormat, end).quiet = quiet
		return
	}
	r := l.add(run, end)
	r.args, r.quiet, r.family = args, quiet, f
	l.setKey(key)
}

func validKey(key []byte) bool { return len(key) > 0 && len(key) <= engine.MaxKey }

func textDelete(l *Lane, r *request) {
	hold, _ := words.Short(r.args)
	switch n := words.Count(r.args); {
	case n > 2:
		l.answer(r, errUnknown)
	case n == 2 || n == 1 && string(hold) != "0":
		l.answer(r, "CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]\r\n")
	case l.delete(&engine.Removal{}) == engine.OK:
		l.answer(r, "DELETED\r\n")
	default:
		l.answer(r, replyNotFound)
	}
}

func textIncr(l *Lane, r *request) { l.textArithmetic(r, false) }
func textDecr(l *Lane, r *request) { l.textArithmetic(r, true) }

func (l *Lane) textArithmetic(r *request, subtract bool) {
	word, _ := words.Short(r.args)
	amount, ok := words.Uint(word, math.MaxUint64)
	if !ok {
		l.answer(r, badArgument(word, "CLIENT_ERROR invalid numeric delta argument\r\n"))
		return
	}
	switch sum := l.worker.Count(l.key, &engine.Delta{Amount: amount, Subtract: subtract}); sum.Status {
	case engine.OK:
		if !r.quiet {
			l.putUint(sum.Value)
			l.put(crlf)
		}
	case engine.NotFound:
		l.answer(r, replyNotFound)
	case engine.NotNumeric:
		l.answer(r, errNotNumeric)
	default:
		l.answer(r, errOOM)
	}
}

// badArgument is the error for a word that does not parse, or that is missing.
func badArgument(word []byte, failure string) string {
	if len(word) == 0 {
		return errFormat
	}
	return failure
}

func textTouch(l *Lane, r *request) {
	word, _ := words.Short(r.args)
	ttl, ok := words.Int(word)
	switch {
	case !ok:
		l.answer(r, badArgument(word, errExptime))
	case l.worker.Get(l.key, &engine.Read{Touch: true, TTL: engine.Lifetime(ttl)}, l.writeNothing) == engine.OK:
		l.answer(r, "TOUCHED\r\n")
	default:
		l.answer(r, replyNotFound)
	}
}
