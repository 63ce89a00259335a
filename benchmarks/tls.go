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
	"io"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"slabd/benchmarks/internal/load"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/wire"
)

// withTLS gives c a new self-signed P-256 certificate, and trusts only that.
func (b *bench) withTLS(c contender) (contender, error) {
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
	c.tls = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: name, MinVersion: tls.VersionTLS13}
	c.tls.RootCAs.AppendCertsFromPEM(certPEM)
	certFile, keyFile := filepath.Join(b.scratch, c.name+".crt"), filepath.Join(b.scratch, c.name+".key")
	return c.with("-Z", "-o", "ssl_chain_cert="+certFile+",ssl_key="+keyFile),
		errors.Join(os.WriteFile(certFile, certPEM, 0o600), os.WriteFile(keyFile, keyPEM, 0o600))
}

func (b *bench) tlsSuite() suite {
	t := comparison("tls", "workload")
	s := suite{name: "tls", tables: []*report.Table{t}, pinned: true}
	for _, name := range []string{"pipeline", "single", "large"} {
		s.add(name, func() error {
			ours, err := b.withTLS(b.ours())
			if err != nil {
				return err
			}
			peer, err := b.withTLS(b.peer())
			if err != nil {
				return err
			}
			return b.addComparison(t, name, speedWorkload(name), ours, peer)
		})
	}
	return s
}

const (
	handshakeStep, handshakeSteps = 10_000, 5
	// flatGrowth is how much resident memory may gain and still count as flat.
	flatGrowth = 4 * mib
)

func (b *bench) handshakeSuite() suite {
	t := &report.Table{Name: "handshakes", Columns: []string{"abandoned handshakes", "slabd RSS", "memcached RSS", "slabd flat"}}
	s := suite{name: "handshakes", tables: []*report.Table{t}}
	s.add("abandoned", func() error {
		ours, peer, err := both(b, b.abandonHandshakes)
		for i := 0; err == nil && i <= handshakeSteps; i++ {
			cells := []report.Cell{report.MiB(ours[i]), report.MiB(peer[i])}
			if i == handshakeSteps {
				cells = append(cells, report.Verdict(ours[i] <= ours[1]+flatGrowth))
			}
			t.Add(report.Count(i*handshakeStep).Text, cells...)
		}
		return err
	})
	return s
}

// abandonHandshakes returns resident memory at the start and after each step.
func (b *bench) abandonHandshakes(c contender) ([]int, error) {
	const clients = 10
	c, err := b.withTLS(c)
	if err != nil {
		return nil, err
	}
	s, err := b.start(c, 64)
	if err != nil {
		return nil, err
	}
	hello, err := clientHello(c.tls)
	if err != nil {
		return nil, err
	}
	rss := make([]int, handshakeSteps+1)
	rss[0], err = s.RSS()
	for step := 1; step <= handshakeSteps && err == nil; step++ {
		errs := make([]error, clients)
		var wg sync.WaitGroup
		for i := range clients {
			wg.Go(func() {
				for n := 0; n < handshakeStep/clients && errs[i] == nil; n++ {
					errs[i] = abandon(s.Port, hello, n%3)
				}
			})
		}
		wg.Wait()
		if err := errors.Join(errs...); err != nil {
			return nil, err
		}
		rss[step], err = s.RSS()
	}
	if err != nil {
		return nil, err
	}
	return rss, equalItems(100, 100).visit(s.Control, wire.Set) // it must still serve
}

// abandon hangs up after sending none, one or both halves of a hello; after
// both, it first waits for the server to answer.
func abandon(port int, hello []byte, halves int) error {
	conn, err := load.DialTCP(port)
	if err != nil {
		return err
	}
	if err = conn.SetDeadline(time.Now().Add(30 * time.Second)); err == nil {
		_, err = conn.Write(hello[:len(hello)*halves/2])
	}
	if err == nil && halves == 2 {
		_, err = conn.Read(make([]byte, 1))
	}
	return errors.Join(err, conn.Close())
}

// clientHello returns the first record that a client with config sends.
func clientHello(config *tls.Config) ([]byte, error) {
	const headerSize = 5 // of a record; its last two bytes are the length
	near, far := net.Pipe()
	defer func() { _ = far.Close() }()
	go func() { _, _ = tls.Client(near, config).Write(nil) }() // starts a handshake, which ends when far closes
	header := make([]byte, headerSize)
	if _, err := io.ReadFull(far, header); err != nil {
		return nil, err
	}
	body := make([]byte, int(header[3])<<8|int(header[4]))
	_, err := io.ReadFull(far, body)
	return append(header, body...), err
}
