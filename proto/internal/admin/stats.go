package admin

import (
	"strings"

	"slabd/proto/internal/session"
)

// Stats emits a group that Options.Stats knows.
func Stats(l *session.Lane, group string, emit func(name, value string)) (known bool) {
	if source := l.Service.Opts.Stats; source != nil {
		l.Outside(func() { known = source(group, emit) })
	}
	// Monitors ask for this group whether or not there is a flash tier.
	return known || group == "extstore"
}

// ListsKeys reports whether a group of stats shows keys or parts of them.
func ListsKeys(group string) bool {
	name, _, _ := strings.Cut(group, " ")
	return name == "cachedump" || name == "detail" || name == "hotkeys"
}

func textStats(l *session.Lane, args []string) string {
	group := ""
	if len(args) > 0 {
		group, args = args[0], args[1:]
	}
	switch {
	case l.Service.Opts.NoDump && ListsKeys(group):
		return "CLIENT_ERROR stats " + group + " not allowed\r\n"
	case group == "reset":
		l.Outside(l.Service.ResetStats)
		return "RESET\r\n"
	case group == "detail":
		return statsDetail(l, args)
	case group == "cachedump":
		return cachedump(l, args)
	}
	known := Stats(l, group, func(name, value string) {
		for _, part := range [...]string{"STAT ", name, " ", value, session.CRLF} {
			l.Put(part)
		}
	})
	if !known {
		return session.ErrUnknown
	}
	return session.ReplyEnd
}

func statsDetail(l *session.Lane, args []string) string {
	switch {
	case len(args) == 0:
	case args[0] == "on" || args[0] == "off":
		l.SetDetail(args[0] == "on")
		return session.ReplyOK
	case args[0] == "dump":
		l.Out.B = l.Service.Prefixes.AppendDump(l.Out.B)
		return ""
	}
	return "CLIENT_ERROR usage: stats detail on|off|dump\r\n"
}
