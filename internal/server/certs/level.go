package certs

import (
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"fmt"
	"slices"
)

// A level is OpenSSL's security level, from @SECLEVEL in a cipher list. See SSL_CTX_set_security_level(3).
type level int

const (
	// levelModern and those above it rule out TLS 1.0 and 1.1.
	levelModern level = 1
	// levelForwardSecret rules out RSA key exchange and session tickets.
	levelForwardSecret level = 3
	// levelHighest is the last that crypto/tls can meet: the next rules out
	// AES-128, which TLS 1.3 always offers.
	levelHighest level = 3
)

// checkKeys requires keys of 80, 112 or 128 bits of security at levels 1 to 3.
func (l level) checkKeys(chain []*x509.Certificate) error {
	rsaBits, curveBits := [...]int{0, 1024, 2048, 3072}[l], [...]int{0, 160, 224, 256}[l]
	if i := slices.IndexFunc(chain, func(cert *x509.Certificate) bool {
		switch key := cert.PublicKey.(type) {
		case *rsa.PublicKey:
			return key.N.BitLen() < rsaBits
		case *ecdsa.PublicKey:
			return key.Params().BitSize < curveBits
		}
		return false
	}); i >= 0 {
		return fmt.Errorf("the key of %q is too short for @SECLEVEL=%d in ssl_ciphers", chain[i].Subject, l)
	}
	return nil
}

// checkClient passes a client that sent no certificate, or that has a chain with keys long enough.
func (l level) checkClient(chains [][]*x509.Certificate) (err error) {
	for _, chain := range chains {
		if err = l.checkKeys(chain); err == nil {
			break
		}
	}
	return err
}
