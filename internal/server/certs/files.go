package certs

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"

	"slabd/internal/textfile"
)

const (
	certificateBlock = "CERTIFICATE"
	keyBlock         = "PRIVATE KEY"
	pemBegin         = "-----BEGIN "
	derSequence      = 0x30
)

func readIdentity(chainFile, keyFile string) (tls.Certificate, error) {
	chain, err := readCertificates(chainFile)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("ssl_chain_cert %q: %w", chainFile, err)
	}
	if keyFile == "" {
		keyFile = chainFile
	}
	key, err := readKey(keyFile)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("ssl_key %q: %w", keyFile, err)
	}
	var chainPEM []byte
	for _, cert := range chain {
		chainPEM = append(chainPEM, pem.EncodeToMemory(&pem.Block{Type: certificateBlock, Bytes: cert.Raw})...)
	}
	identity, err := tls.X509KeyPair(chainPEM, pem.EncodeToMemory(key))
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("ssl_key %q: %w; give the key of the first certificate in %q", keyFile, err, chainFile)
	}
	return identity, nil
}

// readAuthorities never returns a nil pool, which crypto/tls would take as
// trust in every public authority.
func readAuthorities(path string) (*x509.CertPool, error) {
	pool := x509.NewCertPool()
	if path == "" {
		return pool, nil
	}
	authorities, err := readCertificates(path)
	if err != nil {
		return nil, fmt.Errorf("ssl_ca_cert %q: %w", path, err)
	}
	for _, cert := range authorities {
		pool.AddCert(cert)
	}
	return pool, nil
}

func readCertificates(path string) ([]*x509.Certificate, error) {
	blocks, err := readBlocks(path, certificateBlock)
	if err != nil {
		return nil, err
	}
	if len(blocks) == 0 {
		return nil, errors.New("it holds no certificate; give a PEM file")
	}
	certs := make([]*x509.Certificate, len(blocks))
	for i, block := range blocks {
		if certs[i], err = x509.ParseCertificate(block.Bytes); err != nil {
			return nil, fmt.Errorf("certificate %d: %w; replace it", i+1, err)
		}
	}
	return certs, nil
}

func readKey(path string) (*pem.Block, error) {
	blocks, err := readBlocks(path, keyBlock)
	if err != nil {
		return nil, err
	}
	if len(blocks) == 0 {
		return nil, errors.New("it holds no private key; name the key's file with -o ssl_key")
	}
	key := blocks[0]
	if strings.Contains(key.Type+key.Headers["Proc-Type"], "ENCRYPTED") {
		return nil, errors.New("the key has a passphrase; remove it with openssl pkey")
	}
	return key, nil
}

// readBlocks returns a PEM file's blocks of one kind, or a DER file as one block.
func readBlocks(path, kind string) ([]*pem.Block, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	lines := slices.DeleteFunc(textfile.Lines(data), func(line string) bool { return line == "" })
	// Joining files that lack a last newline puts two markers on one line.
	text := strings.ReplaceAll(strings.Join(lines, "\n"), pemBegin, "\n"+pemBegin)
	begun := strings.Count(text, pemBegin)
	if begun == 0 && len(data) > 0 && data[0] == derSequence {
		return []*pem.Block{{Type: kind, Bytes: data}}, nil
	}

	var blocks []*pem.Block
	rest := []byte(text)
	for range begun {
		var block *pem.Block
		// Decode skips a broken block, which would silently shorten a chain.
		if block, rest = pem.Decode(rest); block == nil {
			return nil, errors.New("a PEM block is damaged or cut short; copy the file again")
		}
		if strings.HasSuffix(block.Type, kind) {
			blocks = append(blocks, block)
		}
	}
	return blocks, nil
}
