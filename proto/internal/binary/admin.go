package binary

import (
	"slabd/engine"
	"slabd/internal/version"
	"slabd/proto/internal/admin"
	"slabd/proto/internal/session"
)

func tellVersion(l *session.Lane, r *session.Request) { putText(l, r, statusOK, version.Memcached) }

func quit(l *session.Lane, r *session.Request) {
	putOutcome(l, r, statusOK, 0)
	l.Stop(session.Close)
}

func flush(l *session.Lane, r *session.Request) {
	if l.Service.Opts.NoFlush {
		putFailure(l, r, statusAuth)
		return
	}
	var delay uint32
	if len(r.Args) > 0 {
		delay = be.Uint32(r.Args)
	}
	l.Worker.Flush(engine.Lifetime(delay))
	putOutcome(l, r, statusOK, 0)
}

func stat(l *session.Lane, r *session.Request) {
	emit := func(name, value string) {
		putHeader(l, r, statusOK, 0, len(name), len(value), 0)
		l.Put(name)
		l.Put(value)
	}
	s := l.Service
	switch group := string(r.Args); {
	case s.Opts.NoDump && admin.ListsKeys(group):
		putFailure(l, r, statusAuth)
		return
	case group == "reset":
		l.Outside(s.ResetStats)
	case group == "detail on" || group == "detail off":
		l.SetDetail(group == "detail on")
	case group == "detail dump":
		emit("detailed", string(s.Prefixes.AppendDump(nil)))
	case !admin.Stats(l, group, emit):
		putFailure(l, r, statusNotFound)
		return
	}
	putOutcome(l, r, statusOK, 0)
}
