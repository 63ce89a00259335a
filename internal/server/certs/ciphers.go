package certs

import (
	"crypto/tls"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// A suite is a cipher suite of TLS 1.2 or below that crypto/tls offers.
type suite struct {
	id   uint16
	name string // OpenSSL's
	// groups are the OpenSSL keywords that cover the suite.
	groups string
	// A keyword adds weak suites only to a list that would otherwise have none.
	weak bool
}

func suites() []suite {
	const (
		ecdsa  = "ECDHE EECDH ECDH kECDHE kEECDH ECDSA aECDSA "
		rsa    = "ECDHE EECDH ECDH kECDHE kEECDH aRSA "
		static = "RSA kRSA aRSA "
		gcm128 = "FIPS AES AES128 AESGCM TLSv1.2"
		gcm256 = "FIPS AES AES256 AESGCM TLSv1.2"
		chacha = "CHACHA20 TLSv1.2"
		cbc128 = "FIPS AES AES128 CBC SHA SHA1"
		cbc256 = "FIPS AES AES256 CBC SHA SHA1"
		// A protocol's keyword covers the suites that first came with it.
		tls1   = " TLSv1 TLSv1.0"
		ssl3   = " SSLv3"
		cbcSHA = "FIPS AES AES128 CBC SHA256 TLSv1.2"
	)
	return []suite{
		{tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256, "ECDHE-ECDSA-AES128-GCM-SHA256", ecdsa + gcm128, false},
		{tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384, "ECDHE-ECDSA-AES256-GCM-SHA384", ecdsa + gcm256, false},
		{tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256, "ECDHE-ECDSA-CHACHA20-POLY1305", ecdsa + chacha, false},
		{tls.TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA, "ECDHE-ECDSA-AES128-SHA", ecdsa + cbc128 + tls1, false},
		{tls.TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA, "ECDHE-ECDSA-AES256-SHA", ecdsa + cbc256 + tls1, false},
		{tls.TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA256, "ECDHE-ECDSA-AES128-SHA256", ecdsa + cbcSHA, true},
		{tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256, "ECDHE-RSA-AES128-GCM-SHA256", rsa + gcm128, false},
		{tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384, "ECDHE-RSA-AES256-GCM-SHA384", rsa + gcm256, false},
		{tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256, "ECDHE-RSA-CHACHA20-POLY1305", rsa + chacha, false},
		{tls.TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA, "ECDHE-RSA-AES128-SHA", rsa + cbc128 + tls1, false},
		{tls.TLS_ECDHE_RSA_WITH_AES_256_CBC_SHA, "ECDHE-RSA-AES256-SHA", rsa + cbc256 + tls1, false},
		{tls.TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA256, "ECDHE-RSA-AES128-SHA256", rsa + cbcSHA, true},
		{tls.TLS_RSA_WITH_AES_128_GCM_SHA256, "AES128-GCM-SHA256", static + gcm128, true},
		{tls.TLS_RSA_WITH_AES_256_GCM_SHA384, "AES256-GCM-SHA384", static + gcm256, true},
		{tls.TLS_RSA_WITH_AES_128_CBC_SHA, "AES128-SHA", static + cbc128 + ssl3, true},
		{tls.TLS_RSA_WITH_AES_256_CBC_SHA, "AES256-SHA", static + cbc256 + ssl3, true},
		{tls.TLS_RSA_WITH_AES_128_CBC_SHA256, "AES128-SHA256", static + cbcSHA, true},
	}
}

// absentWords are OpenSSL's words, old and new, for suites that crypto/tls lacks.
const absentWords = "NULL eNULL aNULL COMPLEMENTOFALL COMPLEMENTOFDEFAULT MEDIUM LOW EXP EXPORT EXPORT40 EXPORT56 SSLv2 " +
	"DH DHE EDH ADH kDH kDHE kEDH kDHr kDHd aDH AECDH kECDH kECDHr kECDHe DSS aDSS PSK kPSK aPSK kECDHEPSK kDHEPSK kRSAPSK " +
	"SRP kSRP aSRP KRB5 GOST kGOST aGOST GOST89 GOST94 DES 3DES RC2 RC4 IDEA SEED MD5 SHA384 CCM CCM8 AESCCM AESCCM8 " +
	"CAMELLIA CAMELLIA128 CAMELLIA256 ARIA ARIA128 ARIA256 ARIAGCM"

func (s suite) named(word string) bool {
	return strings.EqualFold(word, s.name) || strings.EqualFold(word, tls.CipherSuiteName(s.id))
}

// matches reports whether s is in every part of a term such as ECDHE+AESGCM.
// OpenSSL passes over a word in the wrong case. With anyCase it counts, so that
// an exclusion does what was meant.
func (s suite) matches(term string, anyCase bool) bool {
	words := append(strings.Fields("ALL DEFAULT HIGH "+s.groups), s.name, tls.CipherSuiteName(s.id))
	for part := range strings.SplitSeq(term, "+") {
		if !slices.ContainsFunc(words, func(word string) bool { return word == part || anyCase && strings.EqualFold(word, part) }) {
			return false
		}
	}
	return true
}

// isAbsent reports whether a term stands for suites that OpenSSL has and slabd has not.
func isAbsent(term string) bool {
	parts := strings.FieldsFunc(term, func(r rune) bool { return r == '+' || r == '-' || r == '_' })
	return term == "AES256-SHA256" || slices.ContainsFunc(strings.Fields(absentWords), func(word string) bool {
		return slices.ContainsFunc(parts, func(part string) bool { return strings.EqualFold(word, part) })
	})
}

// A cipherList is the outcome of ssl_ciphers.
type cipherList struct {
	suites   []uint16 // empty if only TLS 1.3 is left
	level    level
	warnings []string
}

// A selection is a cipher list as far as it has been read.
type selection struct {
	cipherList
	chosen, named, banned map[uint16]bool
	wantsAbsent           bool // a term asked for suites that slabd lacks
}

// parseCiphers reads the notation of openssl-ciphers(1). Order is left to crypto/tls.
func parseCiphers(list string) (cipherList, error) {
	sel := selection{chosen: map[uint16]bool{}, named: map[uint16]bool{}, banned: map[uint16]bool{}}
	// OpenSSL needs no separator before these two.
	spaced := strings.NewReplacer("!", " !", "@", " @").Replace(list)
	for _, term := range strings.FieldsFunc(spaced, func(r rune) bool { return strings.ContainsRune(":;,", r) || unicode.IsSpace(r) }) {
		if err := sel.apply(term); err != nil {
			return cipherList{}, fmt.Errorf("ssl_ciphers has %q: %w", term, err)
		}
	}
	var weak []uint16
	for _, s := range suites() {
		switch {
		case !sel.chosen[s.id] || sel.banned[s.id] || sel.level >= levelForwardSecret && s.matches("kRSA", false):
		case s.weak && !sel.named[s.id]:
			weak = append(weak, s.id)
		default:
			sel.suites = append(sel.suites, s.id)
		}
	}
	if len(sel.suites) == 0 {
		sel.suites = weak
	}
	if len(sel.suites) == 0 {
		const mend = "name one such as ECDHE-RSA-AES128-GCM-SHA256"
		if !sel.wantsAbsent {
			return cipherList{}, fmt.Errorf("ssl_ciphers %q selects no suite: remove it, or %s", list, mend)
		}
		sel.warnings = append(sel.warnings, "ssl_ciphers selects no suite that slabd has, so only TLS 1.3 is served: for older clients, "+mend)
	}
	return sel.cipherList, nil
}

func (sel *selection) apply(term string) error {
	parts := regexp.MustCompile(`^([-+!@]?)(\w[-+.=\w]*)$`).FindStringSubmatch(term)
	if parts == nil {
		return errors.New("that is not OpenSSL's notation; write a list such as HIGH:!SHA1, with no quotes in it")
	}
	operator, name := parts[1], parts[2]
	excludes := operator == "!" || operator == "-"
	switch {
	case operator == "@":
		return sel.command(name)
	case strings.HasPrefix(name, "SUITEB"):
		return errors.New("slabd has no Suite B mode; name the suites instead")
	case excludes && isTLS13(name):
		return errors.New("the suites of TLS 1.3 cannot be turned off; remove the term")
	}
	// kECDHe is a word of its own, and no slip for kECDHE.
	anyCase := excludes && !slices.ContainsFunc(strings.Split(name, "+"), func(part string) bool {
		return slices.Contains(strings.Fields(absentWords), part)
	})
	matched := false
	for _, s := range suites() {
		if !s.matches(name, anyCase) {
			continue
		}
		matched = true
		switch operator {
		case "!":
			sel.banned[s.id] = true
		case "-":
			sel.chosen[s.id], sel.named[s.id] = false, false
		case "":
			sel.chosen[s.id], sel.named[s.id] = true, sel.named[s.id] || s.named(name)
		}
	}
	sel.wantsAbsent = sel.wantsAbsent || operator == "" && (isAbsent(name) || isTLS13(name))
	if excludes && !matched && !isAbsent(name) {
		sel.warnings = append(sel.warnings, fmt.Sprintf("%s in ssl_ciphers excludes nothing, here as in OpenSSL: check its spelling", term))
	}
	return nil
}

func isTLS13(name string) bool {
	return slices.ContainsFunc(tls.CipherSuites(), func(s *tls.CipherSuite) bool {
		return strings.EqualFold(name, s.Name) && slices.Contains(s.SupportedVersions, tls.VersionTLS13)
	})
}

func (sel *selection) command(name string) error {
	if name == "STRENGTH" { // only sorts
		return nil
	}
	n, err := strconv.ParseUint(strings.TrimPrefix(name, "SECLEVEL="), 10, 8)
	if sel.level = level(n); err != nil || sel.level > levelHighest {
		return fmt.Errorf("slabd can obey only @STRENGTH and @SECLEVEL=0 to %d", levelHighest)
	}
	return nil
}
