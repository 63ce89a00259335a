package certs

import (
	"crypto/tls"
	"fmt"
	"slices"
	"strings"
)

// A suite is a cipher suite of TLS 1.2 or below that crypto/tls offers.
type suite struct {
	id   uint16
	name string // OpenSSL's
	// groups are the OpenSSL keywords that cover the suite.
	groups string
	// weak suites are added only by their own name, never by a keyword.
	weak bool
}

func suites() []suite {
	const (
		ecdsa  = "ECDHE EECDH ECDH kECDHE kEECDH ECDSA aECDSA "
		rsa    = "ECDHE EECDH ECDH kECDHE kEECDH aRSA "
		static = "RSA kRSA aRSA "
		gcm128 = "AES AES128 AESGCM TLSv1.2"
		gcm256 = "AES AES256 AESGCM TLSv1.2"
		chacha = "CHACHA20 TLSv1.2"
		cbc128 = "AES AES128 CBC SHA SHA1"
		cbc256 = "AES AES256 CBC SHA SHA1"
		cbcSHA = "AES AES128 CBC SHA256 TLSv1.2"
	)
	return []suite{
		{tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256, "ECDHE-ECDSA-AES128-GCM-SHA256", ecdsa + gcm128, false},
		{tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384, "ECDHE-ECDSA-AES256-GCM-SHA384", ecdsa + gcm256, false},
		{tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256, "ECDHE-ECDSA-CHACHA20-POLY1305", ecdsa + chacha, false},
		{tls.TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA, "ECDHE-ECDSA-AES128-SHA", ecdsa + cbc128, false},
		{tls.TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA, "ECDHE-ECDSA-AES256-SHA", ecdsa + cbc256, false},
		{tls.TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA256, "ECDHE-ECDSA-AES128-SHA256", ecdsa + cbcSHA, true},
		{tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256, "ECDHE-RSA-AES128-GCM-SHA256", rsa + gcm128, false},
		{tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384, "ECDHE-RSA-AES256-GCM-SHA384", rsa + gcm256, false},
		{tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256, "ECDHE-RSA-CHACHA20-POLY1305", rsa + chacha, false},
		{tls.TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA, "ECDHE-RSA-AES128-SHA", rsa + cbc128, false},
		{tls.TLS_ECDHE_RSA_WITH_AES_256_CBC_SHA, "ECDHE-RSA-AES256-SHA", rsa + cbc256, false},
		{tls.TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA256, "ECDHE-RSA-AES128-SHA256", rsa + cbcSHA, true},
		{tls.TLS_RSA_WITH_AES_128_GCM_SHA256, "AES128-GCM-SHA256", static + gcm128, true},
		{tls.TLS_RSA_WITH_AES_256_GCM_SHA384, "AES256-GCM-SHA384", static + gcm256, true},
		{tls.TLS_RSA_WITH_AES_128_CBC_SHA, "AES128-SHA", static + cbc128, true},
		{tls.TLS_RSA_WITH_AES_256_CBC_SHA, "AES256-SHA", static + cbc256, true},
		{tls.TLS_RSA_WITH_AES_128_CBC_SHA256, "AES128-SHA256", static + cbcSHA, true},
	}
}

func (s suite) named(term string) bool {
	return term == s.name || term == tls.CipherSuiteName(s.id)
}

// within reports whether s is in every group of a term such as ECDHE+AESGCM.
func (s suite) within(term string) bool {
	groups := strings.Fields("ALL DEFAULT HIGH " + s.groups)
	for group := range strings.SplitSeq(term, "+") {
		if !slices.Contains(groups, group) {
			return false
		}
	}
	return true
}

// parseCiphers reads the notation of openssl-ciphers(1). As there, a term that
// matches nothing is passed over. Order is left to crypto/tls.
func parseCiphers(list string) ([]uint16, error) {
	chosen, banned := map[uint16]bool{}, map[uint16]bool{}
	for _, term := range strings.FieldsFunc(list, func(r rune) bool { return r == ':' || r == ' ' }) {
		name := strings.TrimLeft(term, "!-+")
		for _, s := range suites() {
			if !s.named(name) && !s.within(name) {
				continue
			}
			switch term[0] {
			case '!':
				banned[s.id] = true
			case '-':
				chosen[s.id] = false
			case '+': // only reorders
			default:
				chosen[s.id] = chosen[s.id] || s.named(name) || !s.weak
			}
		}
	}
	var ids []uint16
	for _, s := range suites() {
		if chosen[s.id] && !banned[s.id] {
			ids = append(ids, s.id)
		}
	}
	if len(ids) == 0 {
		return nil, fmt.Errorf("ssl_ciphers %q selects no suite that slabd has: remove it, or name one such as ECDHE-RSA-AES128-GCM-SHA256", list)
	}
	return ids, nil
}
