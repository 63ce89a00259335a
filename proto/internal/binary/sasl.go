package binary

import (
	"bytes"

	"slabd/proto/internal/session"
)

func saslMechanisms(l *session.Lane, r *session.Request) {
	if l.Service.Opts.SASLLogin == nil {
		putFailure(l, r, statusUnknown)
		return
	}
	putText(l, r, statusOK, "PLAIN")
}

// saslLogin takes PLAIN's one message: an identity to act as, which is ignored,
// a user and a password, with NULs between.
func saslLogin(l *session.Lane, r *session.Request) {
	verify := l.Service.Opts.SASLLogin
	if verify == nil {
		putFailure(l, r, statusUnknown)
		return
	}
	_, rest, _ := bytes.Cut(r.Value, []byte{0})
	user, password, ok := bytes.Cut(rest, []byte{0})
	if l.Login(ok && string(r.Args) == "PLAIN" && verify(user, password)) {
		putText(l, r, statusOK, "Authenticated")
	} else {
		putFailure(l, r, statusAuth)
	}
}
