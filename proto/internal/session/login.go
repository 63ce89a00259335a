package session

// roomBeforeLogin bounds the replies that anyone can leave unread with the server. It holds any that a login needs.
const roomBeforeLogin = 1 << 10

// Login records an attempt.
func (l *Lane) Login(accepted bool) bool {
	s := l.Service
	l.Session.Admitted = accepted
	s.logins.Add(1)
	if !accepted {
		s.failedLogins.Add(1)
		s.Opts.Log.Debug().Int32("conn", l.Session.id).Msg("login refused")
	}
	return accepted
}
