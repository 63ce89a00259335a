package pemfile

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	usableKeys   = "RSA, Ed25519, or ECDSA on P-256, P-384 or P-521"
	nameTheCurve = "the key spells out its curve; convert it with: openssl ec -in FILE -param_enc named_curve -out FILE.pem"
)

// Certificates returns a chain, in the order of its file.
func Certificates(path string) ([]*x509.Certificate, error) {
	blocks, err := readBlocks(path)
	if err == nil {
		blocks, err = certificateBlocks(blocks)
	}
	if err != nil {
		return nil, inFile(path, err)
	}
	chain := make([]*x509.Certificate, len(blocks))
	for i, block := range blocks {
		der, _ := splitTrust(block)
		if chain[i], err = x509.ParseCertificate(der); err != nil && spellsOutCurve(der) {
			return nil, inFile(path, fmt.Errorf("certificate %d: %s, and have the certificate issued again", i+1, nameTheCurve))
		} else if err != nil {
			return nil, inFile(path, fmt.Errorf("certificate %d: %w; have it issued again, for a key of %s", i+1, err, usableKeys))
		}
	}
	return chain, nil
}

// Identity joins a chain to the key of its first certificate, from keyFile.
func Identity(chain []*x509.Certificate, keyFile string) (tls.Certificate, error) {
	key, err := readKey(keyFile)
	if err != nil {
		return tls.Certificate{}, inFile(keyFile, err)
	}
	var chainPEM []byte
	for _, cert := range chain {
		chainPEM = append(chainPEM, pem.EncodeToMemory(&pem.Block{Type: certificateBlock, Bytes: cert.Raw})...)
	}
	identity, err := tls.X509KeyPair(chainPEM, pem.EncodeToMemory(key))
	if err != nil {
		return tls.Certificate{}, inFile(keyFile, explainKey(key, chain[0], err))
	}
	return identity, nil
}

func readKey(path string) (*pem.Block, error) {
	blocks, err := readBlocks(path)
	if err != nil {
		return nil, err
	}
	if blocks = ofKind(blocks, keyBlock); len(blocks) == 0 {
		return nil, errors.New("it holds no private key; name the key's file too")
	}
	key := blocks[0]
	if strings.Contains(key.Type+key.Headers["Proc-Type"], "ENCRYPTED") {
		return nil, errors.New("the key has a passphrase; remove it with: openssl pkey -in FILE -out FILE.pem")
	}
	return key, nil
}

// spellsOutCurve reports whether a key or a certificate has a curve's parameters in place of its name.
func spellsOutCurve(der []byte) bool {
	primeField, _ := asn1.Marshal(asn1.ObjectIdentifier{1, 2, 840, 10045, 1, 1}) // a constant always encodes
	return bytes.Contains(der, primeField)
}

// explainKey says what to do about a key that crypto/tls has refused.
func explainKey(key *pem.Block, leaf *x509.Certificate, err error) error {
	var (
		private struct { // PKCS#8
			Version   int
			Algorithm pkix.AlgorithmIdentifier
		}
		public struct{ Algorithm pkix.AlgorithmIdentifier }
	)
	// What does not parse is left zero, and matches nothing below.
	_, _ = asn1.Unmarshal(key.Bytes, &private)
	_, _ = asn1.Unmarshal(leaf.RawSubjectPublicKeyInfo, &public)
	rsaPSS := asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 1, 10}
	switch {
	case slices.Equal(private.Algorithm.Algorithm, rsaPSS) || slices.Equal(public.Algorithm.Algorithm, rsaPSS):
		return errors.New("the key or its certificate is of type RSA-PSS; convert the key to plain RSA with: " +
			"openssl rsa -in FILE -traditional -outform DER | openssl rsa -inform DER -out FILE.pem, " +
			"and have the certificate issued again for that key")
	case spellsOutCurve(key.Bytes):
		return errors.New(nameTheCurve)
	case strings.HasPrefix(key.Type, "OPENSSH"):
		return errors.New("the key is in OpenSSH's format; convert a copy with: ssh-keygen -p -m PKCS8 -f FILE")
	case leaf.PublicKeyAlgorithm == x509.UnknownPublicKeyAlgorithm || leaf.PublicKeyAlgorithm == x509.DSA:
		return fmt.Errorf("slabd cannot use this kind of key; make one of %s with openssl genpkey, and have a certificate issued for it", usableKeys)
	}
	return fmt.Errorf("%w; give the key of the chain's first certificate", err)
}
