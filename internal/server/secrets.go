package server

import (
	"cmp"
	"errors"

	"github.com/rs/zerolog"

	"slabd/config"
	"slabd/internal/server/auth"
	"slabd/internal/server/certs"
	"slabd/proto"
)

// secrets say who may come in. Each is nil if it is not in use.
type secrets struct {
	text, sasl, environment *auth.Passwords
	certs                   *certs.Store
}

func (s *server) loadSecrets() error {
	cfg, loaded := &s.Config, &s.secrets
	for _, step := range []struct {
		wanted bool
		load   func() error
	}{
		{cfg.AuthFile != "", func() (err error) { loaded.text, err = auth.Load(cfg.AuthFile); return err }},
		{cfg.SASLFile != "", func() (err error) { loaded.sasl, err = auth.Load(cfg.SASLFile); return err }},
		{cfg.Login != config.Login{}, func() (err error) { loaded.environment, err = auth.Single(cfg.Login); return err }},
		{cfg.TLS.Enabled, func() (err error) { loaded.certs, err = certs.Load(cfg.TLS); return err }},
	} {
		if !step.wanted {
			continue
		}
		if err := s.access(step.load); err != nil {
			return err
		}
	}
	if s.Certs = loaded.certs; s.Certs != nil {
		for _, warning := range s.Certs.Warnings() {
			s.warn("%s", warning)
		}
	}
	return nil
}

func (s *secrets) guard(opts *proto.Options, log zerolog.Logger) {
	if s.sasl != nil {
		// memcached reads this file at each login, so its users expect an edit to count at once.
		s.sasl.Follow(func(err error) { reportReload(log, "SASL passwords", err) })
	}
	// With only a SASL file, text clients use it too: slabd's own subcommands speak text.
	opts.TextLogin = auth.Any(cmp.Or(s.text, s.sasl), s.environment)
	opts.SASLLogin = auth.Any(s.sasl, s.environment)
	if s.certs != nil {
		opts.RefreshCerts = s.certs.Reload
	}
}

func (s *secrets) reload(log zerolog.Logger) {
	for what, passwords := range map[string]*auth.Passwords{"passwords": s.text, "SASL passwords": s.sasl, "passwords of the environment": s.environment} {
		if passwords != nil {
			reportReload(log, what, passwords.Reload())
		}
	}
	if s.certs == nil {
		return
	}
	reportReload(log, "certificates", s.certs.Reload())
	for _, warning := range s.certs.Warnings() {
		log.Warn().Msg(warning)
	}
}

func reportReload(log zerolog.Logger, what string, err error) {
	switch {
	case errors.Is(err, auth.ErrNoUsers):
		log.Warn().Err(err).Msg("reloaded " + what + ", which now let no one in")
	case err != nil:
		log.Error().Err(err).Msg("the old " + what + " stay in force")
	default:
		log.Info().Msg("reloaded " + what)
	}
}
