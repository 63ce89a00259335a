package text

import (
	"math"

	"slabd/engine"
	"slabd/proto/internal/session"
	"slabd/proto/internal/words"
)

// parseKeyed adds a command of the form "verb key arguments [noreply]".
func parseKeyed(l *session.Lane, run func(*session.Lane, *session.Request), f session.Family, args []byte, end int) {
	key, args := words.Next(args)
	args, quiet := words.CutLast(args, "noreply")
	if !session.ValidKey(key) {
		l.Refuse(session.ErrFormat, end).Quiet = quiet
		return
	}
	r := l.AddKeyed(run, f, key, end)
	r.Args, r.Quiet = args, quiet
}

// remove passes over the hold time that old clients send: to refuse it would leave
// a stale value. Only a line that can hardly have been meant for one key is an error.
func remove(l *session.Lane, r *session.Request) {
	switch {
	case words.Count(r.Args) > 2:
		l.Answer(r, session.ErrUnknown)
	case l.Delete(&engine.Removal{}) == engine.OK:
		l.Answer(r, "DELETED\r\n")
	default:
		l.Answer(r, session.ReplyNotFound)
	}
}

func incr(l *session.Lane, r *session.Request) { arithmetic(l, r, false) }

func decr(l *session.Lane, r *session.Request) { arithmetic(l, r, true) }

func arithmetic(l *session.Lane, r *session.Request, subtract bool) {
	word, _ := words.Short(r.Args)
	amount, ok := words.Uint(word, math.MaxUint64)
	if !ok {
		l.Answer(r, badArgument(word, "CLIENT_ERROR invalid numeric delta argument\r\n"))
		return
	}
	switch sum := l.Increment(&engine.Delta{Amount: amount, Subtract: subtract}); sum.Status {
	case engine.OK:
		if !r.Quiet {
			l.PutUint(sum.Value)
			l.Put(session.CRLF)
		}
	case engine.NotFound:
		l.Answer(r, session.ReplyNotFound)
	case engine.NotNumeric:
		l.Answer(r, session.ErrNotNumeric)
	default:
		l.Answer(r, session.ErrOOM)
	}
}

// badArgument is the error for a word that does not parse, or that is missing.
func badArgument(word []byte, failure string) string {
	if len(word) == 0 {
		return session.ErrFormat
	}
	return failure
}

func touch(l *session.Lane, r *session.Request) {
	word, _ := words.Short(r.Args)
	ttl, ok := words.Int(word)
	switch {
	case !ok:
		l.Answer(r, badArgument(word, session.ErrExptime))
	case l.Worker.Get(l.Key, &engine.Read{Touch: true, TTL: engine.Lifetime(ttl), NoValue: true}, func(*engine.Item) {}) == engine.OK:
		l.Answer(r, "TOUCHED\r\n")
	default:
		l.Answer(r, session.ReplyNotFound)
	}
}
