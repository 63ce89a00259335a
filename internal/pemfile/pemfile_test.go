package pemfile

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func file(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func encode(kind, der string) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: []byte(der)}))
}

func marshal[T any](t *testing.T, value T) string {
	t.Helper()
	der, err := asn1.Marshal(value)
	must(t, err)
	return string(der)
}

// newPair returns a self-signed certificate, whose serial number is "serial", and its key, in DER.
func newPair(t *testing.T) (cert, key string) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{SerialNumber: new(big.Int).SetBytes([]byte("serial"))}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	return string(certDER), string(keyDER)
}

func TestBundlesKeepWhatCanBeTrusted(t *testing.T) {
	type trust struct {
		Trusted  []asn1.ObjectIdentifier `asn1:"optional"`
		Rejected []asn1.ObjectIdentifier `asn1:"optional,tag:0"`
	}
	clients, mail := []asn1.ObjectIdentifier{{1, 3, 6, 1, 5, 5, 7, 3, 2}}, []asn1.ObjectIdentifier{{1, 3, 6, 1, 5, 5, 7, 3, 4}}
	first, _ := newPair(t)
	second, _ := newPair(t)
	negative := strings.Replace(second, "serial", "\x80erial", 1)
	for name, test := range map[string]struct {
		block, kept, warning string
	}{
		"a negative serial number": {encode("CERTIFICATE", negative), negative, ""},
		"an old label":             {encode("X509 CERTIFICATE", second), second, ""},
		"trusted for clients":      {encode("TRUSTED CERTIFICATE", second+marshal(t, trust{Trusted: clients})), second, ""},
		"trusted for mail":         {encode("TRUSTED CERTIFICATE", second+marshal(t, trust{Trusted: mail})), "", "trust settings"},
		"rejected for clients":     {encode("TRUSTED CERTIFICATE", second+marshal(t, trust{Rejected: clients})), "", "trust settings"},
		"unreadable":               {encode("CERTIFICATE", "junk"), "", "1 of its 2 certificates are left out, such as certificate 2"},
		"a revocation list":        {encode("X509 CRL", "list"), "", "revocation lists are not checked"},
	} {
		want := x509.NewCertPool()
		want.AppendCertsFromPEM([]byte(encode("CERTIFICATE", first) + encode("CERTIFICATE", test.kept)))
		got, warnings, err := Authorities(file(t, encode("CERTIFICATE", first)+test.block), Clients)
		if err != nil || !got.Equal(want) || !strings.Contains(fmt.Sprint(warnings), test.warning) || (warnings == nil) != (test.warning == "") {
			t.Errorf("%s: the right pool %t, with %v and %v", name, got.Equal(want), warnings, err)
		}
	}
	if _, _, err := Authorities(file(t, encode("CERTIFICATE", "junk")), Clients); err == nil {
		t.Error("a bundle with nothing to trust was accepted")
	}
}

func TestWhatOnlyOpenSSLTakesIsToldHowToConvert(t *testing.T) {
	type pkcs8 struct {
		Version   int
		Algorithm pkix.AlgorithmIdentifier
		Key       []byte
	}
	type pair[A, B any] struct {
		First  A
		Second B
	}
	rsaPSS := pkix.AlgorithmIdentifier{Algorithm: asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 1, 10}}
	cert, key := newPair(t)
	for want, files := range map[string][2]string{
		"openssl rsa -in":           {cert, encode("PRIVATE KEY", marshal(t, pkcs8{Algorithm: rsaPSS}))},
		"openssl pkcs12 -in":        {marshal(t, pair[int, []byte]{First: 3}), key},
		"openssl pkcs7 -inform DER": {marshal(t, pair[asn1.ObjectIdentifier, int]{First: asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 7, 2}}), key},
		"openssl pkcs7 -in FILE":    {encode("PKCS7", "bundle"), key},
		"openssl pkey -in":          {cert, marshal(t, pair[pkix.AlgorithmIdentifier, []byte]{First: rsaPSS})},
		"ssh-keygen":                {cert, encode("OPENSSH PRIVATE KEY", "key")},
	} {
		chain, err := Certificates(file(t, files[0]))
		if err == nil {
			_, err = Identity(chain, file(t, files[1]))
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
