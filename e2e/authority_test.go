//go:build linux

package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"path/filepath"
	"testing"
	"time"
)

// identity is a certificate with its key, in memory and in files.
type identity struct {
	tls.Certificate
	certFile, keyFile string
}

// newIdentity makes a certificate for 127.0.0.1, or an authority if issuer is nil.
func newIdentity(t *testing.T, name string, issuer *identity) *identity {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: name},
		NotBefore:   time.Now().Add(-time.Hour),
		NotAfter:    time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA:        issuer == nil, BasicConstraintsValid: true,
	}
	parent, signer := template, key
	if issuer != nil {
		parent, signer = issuer.Leaf, as[*ecdsa.PrivateKey](issuer.PrivateKey)
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, parent, &key.PublicKey, signer)
	must(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)

	dir := tempDir(t)
	save := func(name, kind string, der []byte) string {
		return writeFile(t, filepath.Join(dir, name), string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	id := &identity{certFile: save("cert.pem", "CERTIFICATE", certDER), keyFile: save("key.pem", "PRIVATE KEY", keyDER)}
	id.Certificate, err = tls.LoadX509KeyPair(id.certFile, id.keyFile)
	must(t, err)
	return id
}

// site is an authority with a server's and a client's certificate.
type site struct {
	t                         *testing.T
	authority, server, client *identity
}

func newSite(t *testing.T) site {
	t.Helper()
	authority := newIdentity(t, "authority", nil)
	return site{t, authority, newIdentity(t, "server", authority), newIdentity(t, "client", authority)}
}

// args returns the arguments that turn TLS on, followed by more.
func (s site) args(more ...string) []string {
	options := fmt.Sprintf("ssl_chain_cert=%s,ssl_key=%s,ssl_ca_cert=%s", s.server.certFile, s.server.keyFile, s.authority.certFile)
	return append([]string{"-Z", "-o", options}, more...)
}

// config trusts the site's authority, and presents as, if it is not nil.
func (s site) config(as *identity) *tls.Config {
	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1", MinVersion: tls.VersionTLS12}
	config.RootCAs.AddCert(s.authority.Leaf)
	if as != nil {
		// Unlike Certificates, this sends one that the server did not ask for.
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &as.Certificate, nil }
	}
	return config
}

// secure starts TLS on c. The handshake comes with the first read or write.
func (c *conn) secure(config *tls.Config) *conn {
	_ = c.SetDeadline(time.Now().Add(patience)) // the handshake reports a closed connection
	return wrap(c.t, tls.Client(c.Conn, config))
}
