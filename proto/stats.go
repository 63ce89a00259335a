package proto

import "strings"

// stats emits a group that Options.Stats knows.
func (l *Lane) stats(group string, emit func(name, value string)) (known bool) {
	if source := l.service.opts.Stats; source != nil {
		l.outside(func() { known = source(group, emit) })
	}
	return known
}

// listsKeys reports whether a group of stats shows keys or parts of them.
func listsKeys(group string) bool {
	name, _, _ := strings.Cut(group, " ")
	return name == "cachedump" || name == "detail" || name == "hotkeys"
}

func textStats(l *Lane, args []string) string {
	group := ""
	if len(args) > 0 {
		group, args = args[0], args[1:]
	}
	switch {
	case l.service.opts.NoDump && listsKeys(group):
		return "CLIENT_ERROR stats " + group + " not allowed\r\n"
	case group == "reset":
		l.outside(l.service.resetStats)
		return "RESET\r\n"
	case group == "detail":
		return statsDetail(l, strings.Join(args, " "))
	case group == "cachedump":
		return cachedump(l, args)
	}
	known := l.stats(group, func(name, value string) {
		for _, part := range [...]string{"STAT ", name, " ", value, crlf} {
			l.put(part)
		}
	})
	if !known {
		return errUnknown
	}
	return replyEnd
}

func statsDetail(l *Lane, action string) string {
	s := l.service
	switch action {
	case "on", "off":
		s.detail.Store(action == "on")
		l.observed = s.observers()
		return replyOK
	case "dump":
		l.out.B = s.prefixes.AppendDump(l.out.B)
		return ""
	}
	return "CLIENT_ERROR usage: stats detail on|off|dump\r\n"
}
