// Package pemfile reads certificates and keys, for the server and for its tools.
//
// A file may be PEM, as editors and shells really save it, or DER. What OpenSSL
// takes and Go does not gets an error that says how to convert it. An error
// starts with the quoted path.
package pemfile

import (
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"

	"slabd/internal/textfile"
)

// The ends of the names of PEM blocks.
const (
	certificateBlock = "CERTIFICATE"
	keyBlock         = "PRIVATE KEY"
	revocationBlock  = "X509 CRL"
	pkcs7Block       = "PKCS7"
)

const pemBegin = "-----BEGIN "

func inFile(path string, err error) error { return fmt.Errorf("%q: %w", path, err) }

// readBlocks returns a PEM file's blocks, or a DER file's structures as blocks.
func readBlocks(path string) ([]*pem.Block, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	lines := slices.DeleteFunc(textfile.Lines(data), func(line string) bool { return line == "" })
	text := strings.Join(lines, "\n")
	begun := strings.Count(text, pemBegin)
	if begun == 0 {
		return derBlocks(data)
	}
	// Joining files that lack a last newline puts two markers on one line. A trip
	// through a variable leaves spaces, or a backslash and an n, for each newline.
	text = strings.NewReplacer(`\r`, "", `\n`, "\n", pemBegin, "\n"+pemBegin, "-----END ", "\n-----END ").Replace(text)
	for _, kind := range []string{certificateBlock, keyBlock} {
		text = strings.ReplaceAll(text, kind+"-----", kind+"-----\n")
	}
	rest := []byte(strings.ReplaceAll(text, "-----\n\n", "-----\n"))

	blocks := make([]*pem.Block, begun)
	for i := range blocks {
		// Decode skips a broken block, which would silently shorten a chain.
		if blocks[i], rest = pem.Decode(rest); blocks[i] == nil {
			return nil, errors.New("a PEM block is damaged or cut short; copy the file again")
		}
	}
	return blocks, nil
}

// derBlocks tells DER structures apart by their first fields. It returns none for other data.
func derBlocks(data []byte) (blocks []*pem.Block, err error) {
	const pkcs12Version = 3
	for len(data) > 0 {
		var fields []asn1.RawValue
		rest, err := asn1.Unmarshal(data, &fields)
		if err != nil || len(fields) < 2 {
			break
		}
		block := &pem.Block{Type: certificateBlock, Bytes: data[:len(data)-len(rest)]}
		switch first := fields[0]; {
		case first.Tag == asn1.TagInteger && slices.Equal(first.Bytes, []byte{pkcs12Version}):
			return nil, errors.New("it is a PKCS#12 bundle; convert it with: openssl pkcs12 -in FILE -nodes -out FILE.pem")
		case first.Tag == asn1.TagInteger:
			block.Type = keyBlock
		case first.Tag == asn1.TagOID:
			return nil, errors.New("it is a PKCS#7 bundle; convert it with: openssl pkcs7 -inform DER -in FILE -print_certs -out FILE.pem")
		case fields[1].Tag == asn1.TagOctetString:
			block.Type = "ENCRYPTED " + keyBlock
		}
		blocks, data = append(blocks, block), rest
	}
	return blocks, nil
}

func ofKind(blocks []*pem.Block, kind string) []*pem.Block {
	return slices.DeleteFunc(slices.Clone(blocks), func(b *pem.Block) bool { return !strings.HasSuffix(b.Type, kind) })
}

// certificateBlocks is like ofKind, but there must be some.
func certificateBlocks(blocks []*pem.Block) ([]*pem.Block, error) {
	found := ofKind(blocks, certificateBlock)
	switch {
	case len(found) > 0:
		return found, nil
	case len(ofKind(blocks, pkcs7Block)) > 0:
		return nil, errors.New("it is a PKCS#7 bundle; convert it with: openssl pkcs7 -in FILE -print_certs -out FILE.pem")
	}
	return nil, errors.New("it holds no certificate; give a PEM file")
}

// splitTrust separates a certificate from the trust settings that follow it in
// OpenSSL's TRUSTED CERTIFICATE blocks.
func splitTrust(block *pem.Block) (certificate, settings []byte) {
	var whole asn1.RawValue
	settings, err := asn1.Unmarshal(block.Bytes, &whole)
	if err != nil {
		return block.Bytes, nil // for the certificate's parser to describe
	}
	return whole.FullBytes, settings
}
