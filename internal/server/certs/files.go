package certs

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"

	"slabd/internal/pemfile"
)

func readIdentity(chainFile, keyFile string) (tls.Certificate, error) {
	chain, err := pemfile.Certificates(chainFile)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("ssl_chain_cert %w", err)
	}
	identity, err := pemfile.Identity(chain, cmp.Or(keyFile, chainFile))
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("ssl_key %w", err)
	}
	return identity, nil
}

// readAuthorities never returns a nil pool, which crypto/tls would take as
// trust in every public authority.
func readAuthorities(path string) (pool *x509.CertPool, warnings []string, err error) {
	if path == "" {
		return x509.NewCertPool(), nil, nil
	}
	pool, faults, err := pemfile.Authorities(path, pemfile.Clients)
	if err != nil {
		return nil, nil, fmt.Errorf("ssl_ca_cert %w", err)
	}
	for _, fault := range faults {
		warnings = append(warnings, fmt.Sprint("ssl_ca_cert ", fault))
	}
	return pool, warnings, nil
}
