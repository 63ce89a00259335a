package pemfile

import (
	"crypto/x509"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
)

// A Purpose is whom authorities vouch for: the last number of an extended key usage.
type Purpose int

// The purposes of RFC 5280, section 4.2.1.12.
const (
	Servers Purpose = 1
	Clients Purpose = 2
)

// Authorities returns the certificates of a bundle that may vouch for purpose.
// One that cannot be used is left out, which trusts less and never more, and is
// named in a warning. It is an error if none is left.
func Authorities(path string, purpose Purpose) (pool *x509.CertPool, warnings []error, err error) {
	all, err := readBlocks(path)
	if err != nil {
		return nil, nil, inFile(path, err)
	}
	blocks, err := certificateBlocks(all)
	if err != nil {
		return nil, nil, inFile(path, err)
	}
	pool = x509.NewCertPool()
	var faults []error
	for i, block := range blocks {
		if cert, err := parseAuthority(block, purpose); err != nil {
			faults = append(faults, fmt.Errorf("certificate %d: %w", i+1, err))
		} else {
			pool.AddCert(cert)
		}
	}
	if len(faults) == len(blocks) {
		return nil, nil, inFile(path, fmt.Errorf("%w; give another authority", faults[0]))
	}
	if len(faults) > 0 {
		warnings = append(warnings, inFile(path, fmt.Errorf("%d of its %d certificates are left out, such as %w", len(faults), len(blocks), faults[0])))
	}
	if len(ofKind(all, revocationBlock)) > 0 {
		warnings = append(warnings, inFile(path, errors.New("its revocation lists are not checked")))
	}
	return pool, warnings, nil
}

func parseAuthority(block *pem.Block, purpose Purpose) (*x509.Certificate, error) {
	der, settings := splitTrust(block)
	if len(settings) > 0 && !trustedFor(settings, purpose) {
		return nil, errors.New("its trust settings rule out this use")
	}
	cert, err := x509.ParseCertificate(der)
	if err == nil && cert.PublicKeyAlgorithm == x509.UnknownPublicKeyAlgorithm {
		err = errors.New("its key is not " + usableKeys)
	}
	return cert, err
}

// trustedFor reads what openssl x509 -addtrust and -addreject write.
func trustedFor(settings []byte, purpose Purpose) bool {
	var uses struct {
		Trusted  []asn1.ObjectIdentifier `asn1:"optional"`
		Rejected []asn1.ObjectIdentifier `asn1:"optional,tag:0"`
	}
	if _, err := asn1.Unmarshal(settings, &uses); err != nil {
		return false
	}
	covers := func(use asn1.ObjectIdentifier) bool {
		anyUse := asn1.ObjectIdentifier{2, 5, 29, 37, 0}
		return use.Equal(anyUse) || use.Equal(asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 3, int(purpose)})
	}
	return !slices.ContainsFunc(uses.Rejected, covers) && (len(uses.Trusted) == 0 || slices.ContainsFunc(uses.Trusted, covers))
}
