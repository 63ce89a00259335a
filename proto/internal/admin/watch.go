package admin

import (
	"slabd/proto/internal/session"
	"slabd/proto/internal/watch"
)

var topics = map[string]watch.Topic{
	"fetchers": watch.Fetchers, "mutations": watch.Mutations, "evictions": watch.Evictions,
	"connevents": watch.ConnEvents, "deletions": watch.Deletions,
	// memcached has these, and here nothing happens under them.
	"rawcmds": 0, "sysevents": 0, "proxyreqs": 0, "proxyevents": 0, "proxyuser": 0,
}

func startWatch(l *session.Lane, args []string) string {
	if l.Service.Opts.NoWatch {
		return "CLIENT_ERROR watch commands not allowed\r\n"
	}
	if len(args) == 0 {
		args = []string{"fetchers"}
	}
	var wanted watch.Topic
	for _, name := range args {
		topic, ok := topics[name]
		if !ok {
			return session.ErrUnknown
		}
		wanted |= topic
	}
	w := l.Service.Hub.Watch(wanted)
	if w == nil {
		return "WATCHER_TOO_MANY log watcher limit reached\r\n"
	}
	l.Session.Task = watcher{w}
	return session.ReplyOK
}

// watcher is the task of a session that watches. It never ends, and ignores input.
type watcher struct{ *watch.Watcher }

func (w watcher) Resume(l *session.Lane, in []byte) int {
	var more bool
	if l.Out.B, more = w.Take(l.Out.B, l.Left()); more {
		l.Stop(session.Background)
	} else {
		l.Stop(session.Poll)
	}
	return len(in)
}
