// Package certs turns the TLS options into configurations for crypto/tls whose
// certificates can be replaced while the server runs.
//
// A reload reads every file before it changes anything, and affects only the
// handshakes that begin after it.
package certs

import (
	"crypto/tls"
	"crypto/x509"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"slabd/config"
)

// Store holds the certificates in force. It is safe for concurrent use.
type Store struct {
	options     config.TLS
	ciphers     cipherList
	reloading   sync.Mutex // keeps an older read from replacing a newer one
	current     atomic.Pointer[generation]
	newSessions atomic.Uint64
}

// A generation is the outcome of one load.
type generation struct {
	byMode   map[config.TLSMode]*tls.Config
	loaded   time.Time
	warnings []string
}

// Load reads the files that options names.
func Load(options config.TLS) (*Store, error) {
	s := &Store{options: options}
	if options.Ciphers != "" {
		if err := s.restrict(); err != nil {
			return nil, err
		}
	}
	if err := s.Reload(); err != nil {
		return nil, err
	}
	return s, nil
}

// restrict applies ssl_ciphers, which may also rule out protocols and tickets.
func (s *Store) restrict() (err error) {
	list := s.options.Ciphers
	if s.options.MinVersion >= tls.VersionTLS13 {
		list = "ALL:" + list // TLS 1.3 has suites of its own, so the list need select none
	}
	if s.ciphers, err = parseCiphers(list); err != nil {
		return err
	}
	if s.ciphers.level >= levelModern {
		s.options.MinVersion = max(s.options.MinVersion, tls.VersionTLS12)
	}
	if s.ciphers.level >= levelForwardSecret {
		s.options.SessionCache = false
	}
	if len(s.ciphers.suites) == 0 {
		s.options.MinVersion = tls.VersionTLS13
	}
	return nil
}

// Reload reads the files again. After an error the old ones stay in force.
func (s *Store) Reload() error {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	identity, err := readIdentity(s.options.ChainFile, s.options.KeyFile)
	if err != nil {
		return err
	}
	if err := s.ciphers.level.checkKeys([]*x509.Certificate{identity.Leaf}); err != nil {
		return err
	}
	authorities, warnings, err := readAuthorities(s.options.CAFile)
	if err != nil {
		return err
	}
	next := &generation{byMode: map[config.TLSMode]*tls.Config{}, loaded: time.Now(), warnings: slices.Concat(s.ciphers.warnings, warnings)}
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
			CipherSuites:           s.ciphers.suites,
			SessionTicketsDisabled: !s.options.SessionCache,
			VerifyConnection:       s.admit,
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

// Warnings names what is not used of the options and of the files in force.
func (s *Store) Warnings() []string { return s.current.Load().warnings }

// NewSessions counts the handshakes that did not resume a session.
func (s *Store) NewSessions() uint64 { return s.newSessions.Load() }

// admit has the last word on a handshake, and counts it.
func (s *Store) admit(state tls.ConnectionState) error {
	if err := s.ciphers.level.checkClient(state.VerifiedChains); err != nil {
		return err
	}
	if !state.DidResume {
		s.newSessions.Add(1)
	}
	return nil
}
