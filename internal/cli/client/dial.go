package client

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
)

// These errors come from a server that is running but keeps this client out.
var (
	ErrLoginRequired       = errors.New("the server requires a login")
	ErrCertificateRequired = errors.New("the server requires a client certificate")
	ErrFull                = errors.New("the server is at its connection limit")
	ErrBinaryOnly          = errors.New("the server speaks only the binary protocol")
)

// Sizes and values of the binary protocol.
const (
	binaryHeaderSize = 24
	binaryRequest    = 0x80
	binaryResponse   = 0x81
	binaryVersion    = 0x0b
)

// Dial connects, checks that the server answers, and logs in if it must.
func Dial(ctx context.Context, o Options) (*Conn, error) {
	c, err := open(ctx, o, func(c *Conn) error { return c.greet(o.User, o.Password) })
	if !errors.Is(err, errHungUp) {
		return c, err
	}
	if c, err := open(ctx, o, (*Conn).greetInBinary); err == nil {
		c.Close()
		return nil, ErrBinaryOnly
	}
	if o.TLS == nil {
		return nil, fmt.Errorf("%w; it may require TLS", err)
	}
	return nil, fmt.Errorf("%w; it may not be using TLS", err)
}

// open connects and runs the first exchange.
func open(ctx context.Context, o Options, greet func(*Conn) error) (*Conn, error) {
	network, address, err := splitAddr(o.Addr)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, o.Timeout)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, network, address)
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return nil, explain(failure.Err, o.Timeout) // the caller names the address
	} else if err != nil {
		return nil, err
	}

	certificateWanted := false
	if o.TLS != nil {
		secured := tls.Client(conn, completeTLS(o.TLS, network, address, &certificateWanted))
		conn, err = secured, explain(secured.HandshakeContext(ctx), o.Timeout)
	}
	c := newConn(conn, o.Timeout)
	if err == nil {
		err = greet(c)
	}
	if err == nil {
		return c, nil
	}
	c.Close()
	// Under TLS 1.3 the refusal comes after the handshake, and a reset may overtake it.
	if _, alert := errors.AsType[*net.OpError](err); certificateWanted && (alert || errors.Is(err, errHungUp)) {
		return nil, ErrCertificateRequired
	}
	if plain, ok := errors.AsType[tls.RecordHeaderError](err); ok && string(plain.RecordHeader[:]) == "ERROR" {
		return nil, fmt.Errorf("%w: the server is not using TLS, or is at its connection limit", err)
	}
	return nil, err
}

// completeTLS names the server, and arranges for wanted to be set if it asks
// for a certificate when there is none to give.
func completeTLS(config *tls.Config, network, address string, wanted *bool) *tls.Config {
	config = config.Clone()
	if config.ServerName == "" {
		config.ServerName = "localhost"
		if network == "tcp" {
			config.ServerName, _, _ = net.SplitHostPort(address)
		}
	}
	if len(config.Certificates) == 0 {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			*wanted = true
			return &tls.Certificate{}, nil
		}
	}
	return config
}

// greet asks before it logs in, because a login is a set: a server without
// authentication would store the password as an item.
func (c *Conn) greet(user, password string) error {
	// Padded to a binary header, which a binary-only server rejects at once.
	line, err := c.ask(fmt.Sprintf("%-*s", binaryHeaderSize, "version"))
	switch {
	case err != nil:
		return err
	case bytes.HasPrefix(line, []byte("VERSION ")):
		return nil
	case bytes.HasPrefix(line, []byte("ERROR Too many open connections")):
		return ErrFull
	case !bytes.HasPrefix(line, []byte("CLIENT_ERROR")):
		return &ReplyError{string(line)}
	case user == "":
		return ErrLoginRequired
	}
	token := user + " " + password
	line, err = c.ask(fmt.Sprintf("set auth 0 0 %d\r\n%s", len(token), token))
	if err == nil && string(line) != "STORED" {
		err = &ReplyError{string(line)}
	}
	if err != nil {
		return fmt.Errorf("cannot log in as %q: %w", user, err)
	}
	return nil
}

func (c *Conn) greetInBinary() error {
	header := [binaryHeaderSize]byte{binaryRequest, binaryVersion}
	_, _ = c.out.Write(header[:])
	if err := c.Flush(); err != nil {
		return err
	}
	if _, err := io.ReadFull(c.in, header[:]); err != nil {
		return err
	}
	if header[0] != binaryResponse {
		return &ReplyError{string(header[:])}
	}
	return nil
}
