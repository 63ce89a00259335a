package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"os"
	"path/filepath"
	"time"
)

// withTLS gives c a new self-signed P-256 certificate, and trusts only that.
// The files go in folder, which the server knows as seenAs.
func withTLS(c contender, folder, seenAs string) (contender, error) {
	const name = "localhost"
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return c, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, DNSNames: []string{name},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return c, err
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return c, err
	}
	certPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})
	keyPEM := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})
	// Whole records are what OpenSSL's clients send. Go would start with small ones, on which memcached can hang.
	c.tls = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: name, MinVersion: tls.VersionTLS13, DynamicRecordSizingDisabled: true}
	c.tls.RootCAs.AppendCertsFromPEM(certPEM)
	// A server in a container reads them as another user.
	return c.with("-Z", "-o", "ssl_chain_cert="+filepath.Join(seenAs, "cert.pem")+",ssl_key="+filepath.Join(seenAs, "key.pem")),
		errors.Join(os.WriteFile(filepath.Join(folder, "cert.pem"), certPEM, 0o644), os.WriteFile(filepath.Join(folder, "key.pem"), keyPEM, 0o644))
}
