package client

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	defaultPort = "11211"
	maxTextFile = 4 << 20 // room for any bundle of certificates
)

// Options say where a server is and how to get in.
type Options struct {
	// Addr is HOST, HOST:PORT, PORT, a path with a slash in it, or unix:PATH.
	Addr string
	// TLS is nil for a plain connection.
	TLS *tls.Config
	// User and Password are sent only to a server that asks for a login.
	User, Password string
	// Timeout bounds connecting and each wait for the server.
	Timeout time.Duration
}

// splitAddr turns an Addr into net.Dial's arguments.
func splitAddr(addr string) (network, address string, err error) {
	if path, ok := strings.CutPrefix(addr, "unix:"); ok {
		return "unix", path, nil
	}
	if strings.Contains(addr, "/") && !strings.Contains(addr, "://") {
		return "unix", addr, nil
	}
	host, port, err := net.SplitHostPort(addr)
	if err != nil {
		host, port = strings.Trim(addr, "[]"), defaultPort
		if strings.Trim(addr, "0123456789") == "" {
			host, port = "", addr
		}
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 || strings.Contains(host, "/") {
		return "", "", errors.New("not an address; use HOST:PORT, with a port from 1 to 65535, or the path of a socket")
	}
	if host == "" {
		host = "localhost"
	}
	return "tcp", net.JoinHostPort(host, port), nil
}

// LoadTLS builds a client configuration from PEM files, each of which may be
// "". Without a CA the system's are trusted; without a key file the key is
// sought beside the certificate.
func LoadTLS(caFile, certFile, keyFile string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile != "" {
		pem, err := readText(caFile)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%q holds no PEM certificate", caFile)
		}
	}
	if certFile == "" {
		return config, nil
	}
	if keyFile == "" {
		keyFile = certFile
	}
	cert, err := readText(certFile)
	if err != nil {
		return nil, err
	}
	key, err := readText(keyFile)
	if err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return nil, fmt.Errorf("certificate %q with key %q: %w", certFile, keyFile, err)
	}
	config.Certificates = []tls.Certificate{pair}
	return config, nil
}

// ReadPassword returns the one line of a file that is not blank.
func ReadPassword(path string) (string, error) {
	text, err := readText(path)
	if err != nil {
		return "", err
	}
	var lines []string
	for line := range strings.Lines(string(text)) {
		if strings.TrimSpace(line) != "" {
			lines = append(lines, strings.TrimRight(line, "\r\n"))
		}
	}
	if len(lines) != 1 {
		return "", fmt.Errorf("%q has %d lines of text; it must hold the password alone", path, len(lines))
	}
	return lines[0], nil
}

// readText returns a file's text without a BOM, converting it from UTF-16.
func readText(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(f, unicode.BOMOverride(transform.Nop)), maxTextFile+1))
	if len(text) > maxTextFile {
		return nil, fmt.Errorf("%q is larger than %d MiB", path, maxTextFile>>20)
	}
	return text, err
}
