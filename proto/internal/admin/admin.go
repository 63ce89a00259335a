// Package admin is the commands that concern the server and not one item:
// statistics, settings, dumps and watchers. They are rare, and may allocate.
package admin

import (
	"bytes"
	"math"
	"strings"

	"slabd/engine"
	"slabd/internal/version"
	"slabd/proto/internal/session"
	"slabd/proto/internal/words"
)

// command gets its arguments as words, and returns its reply, or the end
// of it.
type command struct {
	run     func(l *session.Lane, args []string) string
	noreply bool // it may be told not to reply
}

var commands = map[string]command{
	"version":        {run: func(*session.Lane, []string) string { return "VERSION " + version.Memcached + session.CRLF }},
	"quit":           {run: quit},
	"stats":          {run: textStats},
	"flush_all":      {run: flushAll, noreply: true},
	"delete_prefix":  {run: deletePrefix, noreply: true},
	"verbosity":      {run: verbosity, noreply: true},
	"cache_memlimit": {run: cacheMemlimit, noreply: true},
	"slabs":          {run: slabs, noreply: true},
	"lru":            {run: lru, noreply: true},
	"lru_crawler":    {run: lruCrawler, noreply: true},
	"extstore":       {run: extstore, noreply: true},
	"watch":          {run: startWatch},
	"shutdown":       {run: shutdown, noreply: true},
	"refresh_certs":  {run: refreshCerts, noreply: true},
}

// Parse adds an administrative command, or the refusal of a verb that is none.
func Parse(l *session.Lane, verb, args []byte, end int) {
	c, ok := commands[string(verb)]
	if !ok {
		// A web page can make a browser send a request here, and its body must not be taken for commands.
		if last := args[bytes.LastIndexByte(args, ' ')+1:]; bytes.HasPrefix(last, []byte("HTTP/")) {
			l.Add(session.HangUp, end).Final = true
		} else {
			l.Refuse(session.ErrUnknown, end)
		}
		return
	}
	r := l.Add(run, end)
	if c.noreply {
		args, r.Quiet = words.CutLast(args, "noreply")
	}
	r.Args, r.Final = args, true
}

func run(l *session.Lane, r *session.Request) {
	verb, _ := words.Short(r.Line)
	args := strings.FieldsFunc(string(r.Args), func(c rune) bool { return c == ' ' })
	l.Answer(r, commands[string(verb)].run(l, args))
}

func quit(l *session.Lane, _ []string) string {
	l.Stop(session.Close)
	return ""
}

func flushAll(l *session.Lane, args []string) string {
	if l.Service.Opts.NoFlush {
		return "CLIENT_ERROR flush_all not allowed\r\n"
	}
	var delay int64
	if len(args) > 0 {
		var ok bool
		if delay, ok = words.Int([]byte(args[0])); !ok {
			return session.ErrExptime
		}
	}
	l.Worker.Flush(engine.Lifetime(delay))
	return session.ReplyOK
}

func verbosity(l *session.Lane, args []string) string {
	if len(args) == 0 {
		return session.ErrFormat
	}
	level, ok := words.Uint([]byte(args[0]), math.MaxUint32)
	if !ok {
		return session.ErrFormat
	}
	if set := l.Service.Opts.SetVerbosity; set != nil {
		set(int(level))
	}
	return session.ReplyOK
}

func shutdown(l *session.Lane, args []string) string {
	stop := l.Service.Opts.Shutdown
	switch {
	case stop == nil:
		return "SERVER_ERROR: shutdown not enabled\r\n"
	case len(args) > 1 || len(args) == 1 && args[0] != "graceful":
		return "CLIENT_ERROR invalid shutdown mode\r\n"
	}
	stop()
	return quit(l, nil)
}

func refreshCerts(l *session.Lane, _ []string) string {
	refresh := l.Service.Opts.RefreshCerts
	if refresh == nil {
		return "Error TLS not enabled\r\n"
	}
	if err := refresh(); err != nil {
		return "SERVER_ERROR " + strings.Join(strings.Fields(err.Error()), " ") + session.CRLF
	}
	return session.ReplyOK
}
