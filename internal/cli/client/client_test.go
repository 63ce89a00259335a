package client

import (
	"bufio"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// serve runs handle for each connection, and returns the options to reach it.
func serve(t *testing.T, handle func(net.Conn)) Options {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			handle(conn)
			_ = conn.Close()
		}
	}()
	return Options{Addr: listener.Addr().String(), Timeout: 10 * time.Second}
}

// answering sends one reply for each line that it gets.
func answering(replies ...string) func(net.Conn) {
	return func(conn net.Conn) {
		in := bufio.NewReader(conn)
		for _, reply := range replies {
			if _, err := in.ReadString('\n'); err == nil {
				_, _ = io.WriteString(conn, reply)
			}
		}
	}
}

const greeting = "VERSION 1.6.45\r\n"

func dialError(t *testing.T, o Options) error {
	t.Helper()
	conn, err := Dial(t.Context(), o)
	if err == nil {
		conn.Close()
	}
	return err
}

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAddresses(t *testing.T) {
	for addr, want := range map[string]string{
		"cache": "tcp cache:11211", "cache:1": "tcp cache:1", ":5": "tcp localhost:5", "5": "tcp localhost:5",
		"::1": "tcp [::1]:11211", "[::1]": "tcp [::1]:11211", "[::1]:5": "tcp [::1]:5",
		"./s": "unix ./s", "/run/a:b": "unix /run/a:b", "unix:s": "unix s",
		"cache:0": " ", "cache:65536": " ", "cache:": " ", "tcp://cache:1": " ", "tcp://cache": " ",
	} {
		if network, address, err := splitAddr(addr); network+" "+address != want || (err != nil) != (want == " ") {
			t.Errorf("%s: got %s %s, %v", addr, network, address, err)
		}
	}
}

func TestPasswordFiles(t *testing.T) {
	for content, want := range map[string]string{
		"a b": "a b", "a b\n": "a b", "\r\na b\r\n \r\n": "a b", "\xef\xbb\xbfa b": "a b", "a\xe9": "a\xe9",
		"\xff\xfea\x00 \x00b\x00\r\x00\n\x00": "a b", "\xfe\xff\x00a\x00 \x00b": "a b",
		"": "", "a\nb\n": "",
	} {
		if got, err := ReadPassword(writeFile(t, content)); got != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q, %v", content, got, err)
		}
	}
}

func TestOpenServerGetsNoPassword(t *testing.T) {
	received := make(chan []byte, 1)
	o := serve(t, func(conn net.Conn) {
		_, _ = io.WriteString(conn, greeting)
		all, _ := io.ReadAll(conn)
		received <- all
	})
	o.User, o.Password = "me", "secret"
	if err, sent := dialError(t, o), string(<-received); err != nil || strings.TrimSpace(sent) != "version" {
		t.Errorf("sent %q, %v", sent, err)
	}
}

func TestGreetings(t *testing.T) {
	binaryOnly := func(conn net.Conn) {
		var header [binaryHeaderSize]byte
		if _, _ = io.ReadFull(conn, header[:]); header[0] == binaryRequest {
			header[0] = binaryResponse
			_, _ = conn.Write(header[:])
		}
	}
	for want, handle := range map[string]func(net.Conn){
		ErrLoginRequired.Error():   answering("CLIENT_ERROR unauthenticated\r\n"),
		ErrFull.Error():            answering("ERROR Too many open connections\r\n"),
		ErrBinaryOnly.Error():      binaryOnly,
		"may require TLS":          func(net.Conn) {},
		`answered "\x1b[2JHTTP"`:   answering("\x1b[2JHTTP\r\n"),
		"not memcached's protocol": answering(strings.Repeat("x", bufferSize+1)),
	} {
		if err := dialError(t, serve(t, handle)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestSilentServer(t *testing.T) {
	o := serve(t, func(conn net.Conn) { _, _ = io.Copy(io.Discard, conn) })
	o.Timeout = 20 * time.Millisecond
	for _, o.TLS = range []*tls.Config{nil, {MinVersion: tls.VersionTLS12}} {
		if err := dialError(t, o); err == nil || !strings.Contains(err.Error(), "did not respond within 20ms") {
			t.Errorf("got %v", err)
		}
	}
}

func TestTLS(t *testing.T) {
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	cert, _ := x509.CreateCertificate(rand.Reader, template, template, public, private)
	key, _ := x509.MarshalPKCS8PrivateKey(private)
	file := writeFile(t, "\xef\xbb\xbf"+
		string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}))+
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	load := func(ca, cert string) *tls.Config {
		config, err := LoadTLS(ca, cert, "")
		if err != nil {
			t.Fatal(err)
		}
		return config
	}
	for _, version := range []uint16{tls.VersionTLS12, tls.VersionTLS13} {
		config := load(file, file)
		config.ClientCAs, config.ClientAuth, config.MaxVersion = config.RootCAs, tls.RequireAndVerifyClientCert, version
		o := serve(t, func(conn net.Conn) { answering(greeting)(tls.Server(conn, config)) })

		if o.TLS = load(file, file); dialError(t, o) != nil {
			t.Errorf("with a certificate: %v", dialError(t, o))
		}
		if o.TLS = load(file, ""); !errors.Is(dialError(t, o), ErrCertificateRequired) {
			t.Errorf("without a certificate: %v", dialError(t, o))
		}
		o.TLS = load("", "")
		if _, ok := errors.AsType[*tls.CertificateVerificationError](dialError(t, o)); !ok {
			t.Errorf("with an unknown issuer: %v", dialError(t, o))
		}
	}
}

func TestItemReplies(t *testing.T) {
	for reply, want := range map[string]*Item{
		"VA 2 f4294967295 t-1 c18446744073709551615 h1 Z X\r\nab\r\n": {Size: 2, Flags: 1<<32 - 1, TTL: -1, CAS: 1<<64 - 1, Fetched: true, Stale: true, Won: true},
		"VA 0 t9 W\r\n\r\n":          {TTL: 9, WonHere: true},
		"VA -1\r\n":                  nil,
		"VA 1 f4294967296\r\na\r\n":  nil,
		"VA 1\r\nab\r\n":             nil,
		"VA 5\r\nab":                 nil,
		"SERVER_ERROR no memory\r\n": nil,
	} {
		conn, err := Dial(t.Context(), serve(t, answering(greeting, reply)))
		if err != nil {
			t.Fatal(err)
		}
		conn.QueuePeek([]byte("k"))
		_ = conn.Flush()
		item, _, err := conn.ReadItem()
		if err == nil {
			err = conn.CopyValue(io.Discard, item.Size)
		}
		if (err != nil) != (want == nil) || errors.Is(err, io.EOF) || want != nil && item != *want {
			t.Errorf("%q: got %+v, %v", reply, item, err)
		}
		conn.Close()
	}
}
