package session

// roomBeforeLogin bounds the replies that a stranger who does not read can leave with the server.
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
