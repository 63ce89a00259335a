package proto

import (
	"bytes"
	"errors"
	"math"
	"strconv"
	"strings"

	"slabd/engine"
	"slabd/internal/version"
	"slabd/proto/internal/words"
)

// adminCommand gets its arguments as words, and returns its reply, or the end
// of it. These commands are rare, and may allocate.
type adminCommand struct {
	run     func(l *Lane, args []string) string
	noreply bool // it may be told not to reply
}

var adminCommands = map[string]adminCommand{
	"version":        {run: func(*Lane, []string) string { return "VERSION " + version.Memcached + crlf }},
	"quit":           {run: quit},
	"stats":          {run: textStats},
	"flush_all":      {run: flushAll, noreply: true},
	"delete_prefix":  {run: deletePrefix, noreply: true},
	"verbosity":      {run: verbosity, noreply: true},
	"cache_memlimit": {run: cacheMemlimit, noreply: true},
	"slabs":          {run: slabs, noreply: true},
	"lru":            {run: lru, noreply: true},
	"lru_crawler":    {run: lruCrawler},
	"watch":          {run: startWatch},
	"shutdown":       {run: shutdown},
	"refresh_certs":  {run: refreshCerts, noreply: true},
}

func (l *Lane) parseAdmin(verb, args []byte, end int) {
	c, ok := adminCommands[string(verb)]
	if !ok {
		// A web page can make a browser send a request here, and its body must not be taken for commands.
		if last := args[bytes.LastIndexByte(args, ' ')+1:]; bytes.HasPrefix(last, []byte("HTTP/")) {
			l.add(hangUp, end).final = true
		} else {
			l.refuse(errUnknown, end)
		}
		return
	}
	r := l.add(admin, end)
	if c.noreply {
		args, r.quiet = words.CutLast(args, "noreply")
	}
	r.args, r.final = args, true
}

func admin(l *Lane, r *request) {
	verb, _ := words.Short(r.line)
	args := strings.FieldsFunc(string(r.args), func(c rune) bool { return c == ' ' })
	l.answer(r, adminCommands[string(verb)].run(l, args))
}

func quit(l *Lane, _ []string) string {
	l.stop(Close)
	return ""
}

func flushAll(l *Lane, args []string) string {
	if l.service.opts.NoFlush {
		return "CLIENT_ERROR flush_all not allowed\r\n"
	}
	var delay int64
	if len(args) > 0 {
		var ok bool
		if delay, ok = words.Int([]byte(args[0])); !ok {
			return errExptime
		}
	}
	l.worker.Flush(engine.Lifetime(delay))
	return replyOK
}

func verbosity(l *Lane, args []string) string {
	if len(args) == 0 {
		return errFormat
	}
	level, ok := words.Uint([]byte(args[0]), math.MaxUint32)
	if !ok {
		return errFormat
	}
	if set := l.service.opts.SetVerbosity; set != nil {
		set(int(level))
	}
	return replyOK
}

func cacheMemlimit(l *Lane, args []string) string {
	const least, absurd = 8, 1_000_000_000
	if len(args) != 1 {
		return errUnknown
	}
	megabytes, ok := words.Uint([]byte(args[0]), math.MaxUint32)
	switch {
	case !ok:
		return errUnknown
	case megabytes < least:
		return "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m\r\n"
	case megabytes > absurd:
		return "MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes\r\n"
	}
	if err := l.service.engine.SetMemory(int(megabytes) << 20); err != nil {
		return "MEMLIMIT_ADJUST_FAILED " + err.Error() + crlf
	}
	return replyOK
}

func slabs(l *Lane, args []string) string {
	switch {
	case len(args) == 3 && args[0] == "reassign":
		return reassign(l, args[1], args[2])
	case len(args) == 3 && args[0] == "automove" && (args[1] == "ratio" || args[1] == "window"):
		return ignored(args[2:], errUnknown)
	case len(args) == 2 && args[0] == "automove":
		level, ok := words.Uint([]byte(args[1]), math.MaxUint32)
		if !ok {
			return errFormat
		}
		if level <= 2 {
			l.service.engine.SetAutomove(level > 0)
			return replyOK
		}
	}
	return errUnknown
}

func reassign(l *Lane, source, destination string) string {
	from, fromErr := strconv.Atoi(source)
	to, toErr := strconv.Atoi(destination)
	if fromErr != nil || toErr != nil {
		return errFormat
	}
	switch err := l.worker.Reassign(from, to); {
	case err == nil:
		return replyOK
	case errors.Is(err, engine.ErrSameClass):
		return "SAME src and dst class are identical\r\n"
	case errors.Is(err, engine.ErrBadClass):
		return "BADCLASS invalid src or dst class id\r\n"
	case errors.Is(err, engine.ErrNoSpare):
		return "NOSPARE source class has no spare pages\r\n"
	}
	return "BUSY currently processing reassign request\r\n"
}

// lru tunes lists that this engine does not have.
func lru(_ *Lane, args []string) string {
	switch {
	case len(args) == 2 && args[0] == "mode" && (args[1] == "flat" || args[1] == "segmented"):
		return replyOK
	case len(args) == 5 && args[0] == "tune", len(args) == 2 && args[0] == "temp_ttl":
		return ignored(args[1:], errUnknown)
	}
	return errUnknown
}

// ignored is the reply to numbers that are accepted and have no effect.
func ignored(numbers []string, failure string) string {
	for _, n := range numbers {
		if _, err := strconv.ParseFloat(n, 64); err != nil {
			return failure
		}
	}
	return replyOK
}

func shutdown(l *Lane, args []string) string {
	stop := l.service.opts.Shutdown
	switch {
	case stop == nil:
		return "SERVER_ERROR: shutdown not enabled\r\n"
	case len(args) > 1 || len(args) == 1 && args[0] != "graceful":
		return "CLIENT_ERROR invalid shutdown mode\r\n"
	}
	stop()
	return quit(l, nil)
}

func refreshCerts(l *Lane, _ []string) string {
	refresh := l.service.opts.RefreshCerts
	if refresh == nil {
		return "Error TLS not enabled\r\n"
	}
	if err := refresh(); err != nil {
		return "SERVER_ERROR " + strings.Join(strings.Fields(err.Error()), " ") + crlf
	}
	return replyOK
}
