package client

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"slabd/internal/pemfile"
	"slabd/internal/textfile"
)

const defaultPort = "11211"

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
		var err error
		// An authority that is left out shows when a server needs it.
		if config.RootCAs, _, err = pemfile.Authorities(caFile, pemfile.Servers); err != nil {
			return nil, err
		}
	}
	if certFile == "" {
		return config, nil
	}
	chain, err := pemfile.Certificates(certFile)
	if err != nil {
		return nil, err
	}
	identity, err := pemfile.Identity(chain, cmp.Or(keyFile, certFile))
	if err != nil {
		return nil, err
	}
	config.Certificates = []tls.Certificate{identity}
	return config, nil
}

// ReadPassword returns the one line of a file that is not blank.
func ReadPassword(path string) (string, error) {
	password, err := textfile.Password(path)
	if err != nil {
		return "", fmt.Errorf("%q: %w", path, err)
	}
	return password, nil
}
