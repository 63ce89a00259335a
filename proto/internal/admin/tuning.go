package admin

import (
	"errors"
	"math"
	"strconv"

	"slabd/engine"
	"slabd/proto/internal/session"
	"slabd/proto/internal/words"
)

// Most of these commands tune what this engine does not have. They are checked as
// memcached checks them, so that a script sees the same replies. Like memcached,
// they pass over extra words.

func isCount(word string) bool {
	_, ok := words.Uint([]byte(word), math.MaxUint32)
	return ok
}

func isInteger(word string) bool {
	_, ok := words.Int([]byte(word))
	return ok
}

func isNumber(word string) bool {
	_, err := strconv.ParseFloat(word, 64)
	return err == nil
}

func okIf(valid bool, failure string) string {
	if valid {
		return session.ReplyOK
	}
	return failure
}

func cacheMemlimit(l *session.Lane, args []string) string {
	const least, absurd = 8, 1_000_000_000
	if len(args) == 0 {
		return session.ErrUnknown
	}
	megabytes, ok := words.Uint([]byte(args[0]), math.MaxUint32)
	switch {
	case !ok:
		return session.ErrUnknown
	case megabytes < least:
		return "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m\r\n"
	case megabytes > absurd:
		return "MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes\r\n"
	}
	if err := l.Service.Engine.SetMemory(int(megabytes) << 20); err != nil {
		return "MEMLIMIT_ADJUST_FAILED " + err.Error() + session.CRLF
	}
	return session.ReplyOK
}

func slabs(l *session.Lane, args []string) string {
	switch {
	case len(args) == 3 && args[0] == "reassign":
		return reassign(l, args[1], args[2])
	case len(args) >= 2 && args[0] == "automove":
		return automove(l, args[1], args[2:])
	}
	return session.ErrUnknown
}

func automove(l *session.Lane, setting string, values []string) string {
	switch setting {
	case "ratio", "freeratio":
		return okIf(len(values) > 0 && isNumber(values[0]), session.ErrUnknown)
	case "window":
		return okIf(len(values) > 0 && isCount(values[0]), session.ErrFormat)
	}
	level, ok := words.Uint([]byte(setting), math.MaxUint32)
	switch {
	case !ok:
		return session.ErrFormat
	case level > 2:
		return session.ErrUnknown
	}
	l.Service.Engine.SetAutomove(level > 0)
	return session.ReplyOK
}

func reassign(l *session.Lane, source, destination string) string {
	from, fromErr := strconv.Atoi(source)
	to, toErr := strconv.Atoi(destination)
	if fromErr != nil || toErr != nil {
		return session.ErrFormat
	}
	if from != to {
		var classes []engine.ClassStats
		l.Outside(func() { classes = l.Service.Engine.Stats().Classes })
		from, to = classNumbered(l.Service.Engine, classes, from), classNumbered(l.Service.Engine, classes, to)
	}
	switch err := l.Worker.Reassign(from, to); {
	case err == nil:
		return session.ReplyOK
	case errors.Is(err, engine.ErrSameClass):
		return "SAME src and dst class are identical\r\n"
	case errors.Is(err, engine.ErrBadClass):
		return "BADCLASS invalid src or dst class id\r\n"
	case errors.Is(err, engine.ErrNoSpare):
		return "NOSPARE source class has no spare pages\r\n"
	}
	return "BUSY currently processing reassign request\r\n"
}

// classNumbered is the class with most pages among those that clients know by
// number. A number that names none gives one that Reassign takes the same way.
func classNumbered(e *engine.Engine, classes []engine.ClassStats, number int) int {
	if number <= 0 {
		return number
	}
	best, most := len(classes)+number, -1
	for i := range classes {
		if e.ClassNumber(i+1) == number && classes[i].Pages >= most {
			best, most = i+1, classes[i].Pages
		}
	}
	return best
}

func lru(_ *session.Lane, args []string) string {
	switch {
	case len(args) >= 2 && args[0] == "mode":
		return okIf(args[1] == "flat" || args[1] == "segmented", session.ErrUnknown)
	case len(args) >= 2 && args[0] == "temp_ttl":
		return okIf(isInteger(args[1]), session.ErrUnknown)
	case len(args) >= 5 && args[0] == "tune":
		return lruTune(args[1:])
	}
	return session.ErrUnknown
}

func lruTune(args []string) string {
	hot, hotOK := words.Uint([]byte(args[0]), math.MaxUint32)
	warm, warmOK := words.Uint([]byte(args[1]), math.MaxUint32)
	hotFactor, hotErr := strconv.ParseFloat(args[2], 64)
	warmFactor, warmErr := strconv.ParseFloat(args[3], 64)
	switch {
	case !hotOK || !warmOK || hotErr != nil || warmErr != nil:
		return session.ErrUnknown
	case hot+warm > 80:
		return "ERROR hot and warm pcts must not exceed 80\r\n"
	}
	return okIf(hotFactor > 0 && warmFactor > 0, "ERROR hot/warm age factors must be greater than 0\r\n")
}

func lruCrawler(l *session.Lane, args []string) string {
	if len(args) == 1 {
		return okIf(args[0] == "enable" || args[0] == "disable", session.ErrUnknown)
	}
	if len(args) != 2 {
		return session.ErrUnknown
	}
	switch action, value := args[0], args[1]; action {
	case "sleep":
		if microseconds, ok := words.Uint([]byte(value), math.MaxUint32); ok {
			return okIf(microseconds <= 1_000_000, "CLIENT_ERROR sleep must be one second or less\r\n")
		}
		return session.ErrFormat
	case "tocrawl":
		return okIf(isCount(value), session.ErrFormat)
	case "crawl":
		_, ok := parseClasses(value)
		return okIf(ok, errBadClass)
	case "metadump":
		return crawlerDump(l, &metadump, value)
	case "mgdump":
		return crawlerDump(l, &mgdump, value)
	}
	return session.ErrUnknown
}
