package certs

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"slabd/config"
)

// An identity is self-signed, so it is also its own authority.
type identity struct {
	cert, key       string // PEM
	certDER, keyDER string
	pair            []tls.Certificate
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newIdentity(t *testing.T, name string) identity {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	return identityFor(t, name, key)
}

func identityFor(t *testing.T, name string, key crypto.Signer) identity {
	t.Helper()
	template := &x509.Certificate{Subject: pkix.Name{CommonName: name}, NotAfter: time.Now().Add(time.Hour)}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	return identity{
		cert:    string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})),
		key:     string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})),
		certDER: string(certDER), keyDER: string(keyDER),
		pair: []tls.Certificate{{Certificate: [][]byte{certDER}, PrivateKey: key}},
	}
}

// file returns no path for no content.
func file(t *testing.T, content string) string {
	t.Helper()
	if content == "" {
		return ""
	}
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// connect reports the client's view of a connection, and whether it was served.
func connect(t *testing.T, server, client *tls.Config) (tls.ConnectionState, bool) {
	t.Helper()
	listener, err := tls.Listen("tcp", "127.0.0.1:0", server)
	must(t, err)
	defer func() { _ = listener.Close() }()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_, _ = conn.Write([]byte("hello"))
			_ = conn.Close()
		}
	}()
	raw, err := net.Dial("tcp", listener.Addr().String())
	must(t, err)
	client.InsecureSkipVerify, client.ServerName = true, "cache"
	conn := tls.Client(raw, client)
	defer func() { _ = conn.Close() }()
	greeting, _ := io.ReadAll(conn)
	return conn.ConnectionState(), string(greeting) == "hello"
}

func TestFilesAsUsersSaveThem(t *testing.T) {
	id := newIdentity(t, "server")
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(id.cert)
	must(t, err)
	for name, files := range map[string][2]string{
		"apart":            {id.cert, id.key},
		"key first":        {id.key + id.cert},
		"no newline":       {strings.TrimSpace(id.cert) + id.key},
		"BOM and CRLF":     {"\ufeff" + strings.ReplaceAll(id.cert, "\n", "\r\n"), "\ufeff" + id.key},
		"UTF-16":           {utf16, id.key},
		"indented, spaced": {"Bag Attributes\n  " + strings.ReplaceAll(id.cert, "\n", " \n\n  "), id.key},
		"on one line":      {strings.ReplaceAll(id.cert, "\n", " "), `"` + strings.ReplaceAll(id.key, "\n", `\n`) + `"`},
		"DER":              {id.certDER, id.keyDER},
	} {
		s, err := Load(config.TLS{ChainFile: file(t, files[0]), KeyFile: file(t, files[1])})
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if _, ok := connect(t, s.Config(config.TLSBasic), &tls.Config{}); !ok {
			t.Errorf("%s: not served", name)
		}
	}
}

func TestBadFilesAreExplained(t *testing.T) {
	id, other := newIdentity(t, "server"), newIdentity(t, "other")
	for want, files := range map[string][3]string{
		"holds no certificate": {id.key, id.key},
		"holds no private key": {id.cert},
		"does not match":       {id.cert, other.key},
		"cut short":            {id.cert + other.cert[:100], id.key},
		"passphrase":           {id.cert, strings.ReplaceAll(id.key, "PRIVATE", "ENCRYPTED PRIVATE")},
		"ssl_ca_cert":          {id.cert, id.key, "text"},
	} {
		_, err := Load(config.TLS{ChainFile: file(t, files[0]), KeyFile: file(t, files[1]), CAFile: file(t, files[2])})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestClientCertificates(t *testing.T) {
	server, friend, stranger := newIdentity(t, "server"), newIdentity(t, "client"), newIdentity(t, "client")
	for _, test := range []struct {
		mode      config.TLSMode
		authority string
		want      [3]bool // with no certificate, the friend's, the stranger's
	}{
		{config.TLSBasic, friend.cert, [3]bool{true, true, true}},
		{config.TLSOptional, friend.cert, [3]bool{true, true, false}},
		{config.TLSMutual, friend.cert, [3]bool{false, true, false}},
		{config.TLSMutual, "", [3]bool{}},
	} {
		s, err := Load(config.TLS{ChainFile: file(t, server.cert+server.key), CAFile: file(t, test.authority)})
		must(t, err)
		for i, pair := range [][]tls.Certificate{nil, friend.pair, stranger.pair} {
			if _, ok := connect(t, s.Config(test.mode), &tls.Config{Certificates: pair}); ok != test.want[i] {
				t.Errorf("mode %d, client %d: served is %t", test.mode, i, ok)
			}
		}
	}
}

func TestReloadIsAllOrNothing(t *testing.T) {
	before, after := newIdentity(t, "before"), newIdentity(t, "after")
	options := config.TLS{ChainFile: file(t, before.cert), KeyFile: file(t, before.key)}
	s, err := Load(options)
	must(t, err)
	listener, loaded := s.Config(config.TLSBasic), s.LoadedAt()
	serving := func() string {
		state, _ := connect(t, listener, &tls.Config{})
		return state.PeerCertificates[0].Subject.CommonName
	}
	must(t, os.WriteFile(options.ChainFile, []byte(after.cert), 0o600))
	if s.Reload() == nil || serving() != "before" || !s.LoadedAt().Equal(loaded) {
		t.Error("half a renewal took effect")
	}
	must(t, os.WriteFile(options.KeyFile, []byte(after.key), 0o600))
	if s.Reload() != nil || serving() != "after" || !s.LoadedAt().After(loaded) {
		t.Error("a whole renewal did not take effect")
	}
}

func TestSessionsResumeOnlyIfAskedAndUntilAReload(t *testing.T) {
	id := newIdentity(t, "server")
	for _, version := range []uint16{tls.VersionTLS12, tls.VersionTLS13} {
		for cache, wantNew := range map[bool]uint64{false: 3, true: 2} {
			s, err := Load(config.TLS{ChainFile: file(t, id.cert+id.key), SessionCache: cache})
			must(t, err)
			server := s.Config(config.TLSBasic)
			client := &tls.Config{MaxVersion: version, ClientSessionCache: tls.NewLRUClientSessionCache(1)}
			connect(t, server, client)
			second, _ := connect(t, server, client)
			must(t, s.Reload())
			third, _ := connect(t, server, client)
			if second.DidResume != cache || third.DidResume || s.NewSessions() != wantNew {
				t.Errorf("version %x, cache %t: resumed %t then %t, %d new", version, cache, second.DidResume, third.DidResume, s.NewSessions())
			}
		}
	}
}

func TestVersionAndCiphersReachTheHandshake(t *testing.T) {
	id := newIdentity(t, "server")
	options := config.TLS{ChainFile: file(t, id.cert+id.key), Ciphers: "ECDHE-ECDSA-AES256-GCM-SHA384"}
	for minVersion, want := range map[uint16]bool{tls.VersionTLS12: true, tls.VersionTLS13: false} {
		options.MinVersion = minVersion
		s, err := Load(options)
		must(t, err)
		state, ok := connect(t, s.Config(config.TLSBasic), &tls.Config{MaxVersion: tls.VersionTLS12})
		if ok != want || ok && state.CipherSuite != tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384 {
			t.Errorf("minimum %x: served is %t, with %s", minVersion, ok, tls.CipherSuiteName(state.CipherSuite))
		}
	}
}

func TestCipherLists(t *testing.T) {
	const gcm128, gcm256 = tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256, tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384
	for list, want := range map[string][]uint16{
		"DHE-RSA-AES256-SHA:ECDHE-RSA-AES128-GCM-SHA256":    {gcm128},
		"TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384":             {gcm256},
		"EECDH+aRSA+AESGCM:@STRENGTH":                       {gcm128, gcm256},
		"HIGH:!aNULL:!ECDSA:!SHA1:!CHACHA20:-AES128:AESGCM": {gcm128, gcm256},
		"!AES128:aRSA+AESGCM":                               {gcm256},
		"AES128-SHA":                                        {tls.TLS_RSA_WITH_AES_128_CBC_SHA},
		"kRSA+AESGCM+AES256":                                {tls.TLS_RSA_WITH_AES_256_GCM_SHA384},
		"aRSA+AES:!SSLv3:!TLSv1":                            {gcm128, gcm256},
		"aRSA+AES;-TLSv1.0":                                 {gcm128, gcm256},
		"aRSA+AES!sha1,!EXP-RC4-MD5":                        {gcm128, gcm256},
		"AES128-SHA:aRSA+AESGCM@SECLEVEL=3":                 {gcm128, gcm256},
	} {
		got, err := parseCiphers(list)
		if !slices.Equal(got.suites, want) || err != nil || got.warnings != nil {
			t.Errorf("%s: got %+v, %v", list, got, err)
		}
	}
}

func TestCipherListsThatCannotBeObeyed(t *testing.T) {
	for list, want := range map[string]string{
		"STRONG:+HIGH":                 "selects no suite",
		"HIGH:!ALL":                    "selects no suite",
		`"HIGH:!SHA1"`:                 "no quotes",
		"HIGH:! SHA1":                  "notation",
		"HIGH:@SECLEVEL=4":             "@SECLEVEL=0 to 3",
		"SUITEB128:HIGH":               "Suite B",
		"HIGH:!TLS_AES_128_GCM_SHA256": "TLS 1.3",
	} {
		if _, err := parseCiphers(list); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", list, err, want)
		}
	}
}

func TestCipherListsThatGetAWarning(t *testing.T) {
	id := newIdentity(t, "server")
	for list, want := range map[string]struct {
		warning string
		tls12   bool
	}{"HIGH:!SHA-1": {"excludes nothing", true}, "DHE-RSA-AES256-GCM-SHA384": {"only TLS 1.3", false}} {
		s, err := Load(config.TLS{ChainFile: file(t, id.cert+id.key), Ciphers: list})
		must(t, err)
		_, tls12 := connect(t, s.Config(config.TLSBasic), &tls.Config{MaxVersion: tls.VersionTLS12})
		_, tls13 := connect(t, s.Config(config.TLSBasic), &tls.Config{})
		if tls12 != want.tls12 || !tls13 || !strings.Contains(strings.Join(s.Warnings(), "\n"), want.warning) {
			t.Errorf("%s: TLS 1.2 %t, 1.3 %t, warnings %q", list, tls12, tls13, s.Warnings())
		}
	}
}

func TestSecurityLevelTurnsShortKeysAway(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 1024)
	must(t, err)
	server, client := newIdentity(t, "server"), identityFor(t, "client", key)
	for list, want := range map[string]bool{"HIGH:@SECLEVEL=1": true, "HIGH:@SECLEVEL=2": false} {
		s, err := Load(config.TLS{ChainFile: file(t, server.cert+server.key), CAFile: file(t, client.cert), Ciphers: list})
		must(t, err)
		if _, ok := connect(t, s.Config(config.TLSMutual), &tls.Config{Certificates: client.pair}); ok != want {
			t.Errorf("%s: a client with 1,024 bits is served: %t", list, ok)
		}
		if _, err := Load(config.TLS{ChainFile: file(t, client.cert+client.key), Ciphers: list}); (err == nil) != want {
			t.Errorf("%s: a server with 1,024 bits: %v", list, err)
		}
	}
}
