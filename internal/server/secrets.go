package server

import (
	"cmp"

	"github.com/rs/zerolog"

	"slabd/internal/server/auth"
	"slabd/internal/server/certs"
	"slabd/proto"
)

// secrets are the files that say who may come in. Each is nil if it is not in use.
type secrets struct {
	text, sasl *auth.Passwords
	certs      *certs.Store
}

func (s *server) loadSecrets() (err error) {
	cfg := &s.Config
	if cfg.AuthFile != "" {
		if s.secrets.text, err = auth.Load(cfg.AuthFile); err != nil {
			return err
		}
	}
	if cfg.SASLFile != "" {
		if s.secrets.sasl, err = auth.Load(cfg.SASLFile); err != nil {
			return err
		}
	}
	if cfg.TLS.Enabled {
		s.secrets.certs, err = certs.Load(cfg.TLS)
		s.Certs = s.secrets.certs
	}
	return err
}

func (s *secrets) guard(opts *proto.Options) {
	// With only a SASL file, text clients use it too: slabd's own subcommands speak text.
	if passwords := cmp.Or(s.text, s.sasl); passwords != nil {
		opts.TextLogin = passwords.Verify
	}
	if s.sasl != nil {
		opts.SASLLogin = s.sasl.Verify
	}
	if s.certs != nil {
		opts.RefreshCerts = s.certs.Reload
	}
}

func (s *secrets) reload(log zerolog.Logger) {
	report := func(what string, err error) {
		if err != nil {
			log.Error().Err(err).Msg("the old " + what + " stay in force")
		} else {
			log.Info().Msg("reloaded " + what)
		}
	}
	if s.text != nil {
		report("passwords", s.text.Reload())
	}
	if s.sasl != nil {
		report("SASL passwords", s.sasl.Reload())
	}
	if s.certs != nil {
		report("certificates", s.certs.Reload())
	}
}
