// Package certs turns the TLS options into configurations for crypto/tls whose
// certificates can be replaced while the server runs.
//
// A reload reads every file before it changes anything, and affects only the
// handshakes that begin after it.
package certs

import (
	"crypto/tls"
	"sync"
	"sync/atomic"
	"time"

	"slabd/config"
)

// Store holds the certificates in force. It is safe for concurrent use.
type Store struct {
	options     config.TLS
	ciphers     []uint16
	reloading   sync.Mutex // keeps an older read from replacing a newer one
	current     atomic.Pointer[generation]
	newSessions atomic.Uint64
}

// A generation is the outcome of one load.
type generation struct {
	byMode map[config.TLSMode]*tls.Config
	loaded time.Time
}

// Load reads the files that options names.
func Load(options config.TLS) (*Store, error) {
	s := &Store{options: options}
	// TLS 1.3 has its own suites, which are not configurable.
	if options.Ciphers != "" && options.MinVersion < tls.VersionTLS13 {
		var err error
		if s.ciphers, err = parseCiphers(options.Ciphers); err != nil {
			return nil, err
		}
	}
	if err := s.Reload(); err != nil {
		return nil, err
	}
	return s, nil
}

// Reload reads the files again. After an error the old ones stay in force.
func (s *Store) Reload() error {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	identity, err := readIdentity(s.options.ChainFile, s.options.KeyFile)
	if err != nil {
		return err
	}
	authorities, err := readAuthorities(s.options.CAFile)
	if err != nil {
		return err
	}
	next := &generation{byMode: map[config.TLSMode]*tls.Config{}, loaded: time.Now()}
	for mode, clientAuth := range map[config.TLSMode]tls.ClientAuthType{
		config.TLSBasic:    tls.NoClientCert,
		config.TLSOptional: tls.VerifyClientCertIfGiven,
		config.TLSMutual:   tls.RequireAndVerifyClientCert,
	} {
		c := &tls.Config{
			Certificates:           []tls.Certificate{identity},
			ClientAuth:             clientAuth,
			ClientCAs:              authorities,
			MinVersion:             s.options.MinVersion,
			CipherSuites:           s.ciphers,
			SessionTicketsDisabled: !s.options.SessionCache,
			VerifyConnection:       s.countSession,
		}
		// Tickets use this configuration's own keys and not the listener's, so
		// that a client admitted before a reload is verified afresh after it.
		c.WrapSession, c.UnwrapSession = c.EncryptTicket, c.DecryptTicket
		next.byMode[mode] = c
	}
	s.current.Store(next)
	return nil
}

// Config returns a listener's configuration, which follows every later reload.
// It is nil for [config.TLSOff].
func (s *Store) Config(mode config.TLSMode) *tls.Config {
	if mode == config.TLSOff {
		return nil
	}
	return &tls.Config{
		MinVersion: s.options.MinVersion,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
			return s.current.Load().byMode[mode], nil
		},
	}
}

// LoadedAt is when the certificates in force were read.
func (s *Store) LoadedAt() time.Time { return s.current.Load().loaded }

// NewSessions counts the handshakes that did not resume a session.
func (s *Store) NewSessions() uint64 { return s.newSessions.Load() }

func (s *Store) countSession(state tls.ConnectionState) error {
	if !state.DidResume {
		s.newSessions.Add(1)
	}
	return nil
}
