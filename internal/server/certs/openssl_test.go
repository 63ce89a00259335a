//go:build interop

package certs

import (
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"slabd/config"
)

// A list may select fewer weak suites than in OpenSSL. It never selects another, nor drops a strong one.
func TestCipherListsSelectWhatOpenSSLSelects(t *testing.T) {
	words := strings.Fields(absentWords + " ALL HIGH HIGH HIGH")
	for _, s := range suites() {
		words = append(append(words, s.name), strings.Fields(s.groups)...)
	}
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	for range 300 {
		list := pick("HIGH", "ALL", "DEFAULT", pick(words...))
		for range 1 + random.IntN(4) {
			list += pick(":", ":", ";", " ") + pick("", "!", "!", "-", "+") + pick(words...) + pick("", "", "", "+"+pick(words...))
		}
		out, err := exec.Command("openssl", "ciphers", list).CombinedOutput()
		if err != nil && !strings.Contains(string(out), "no cipher match") {
			t.Fatalf("%s: %v", list, err)
		}
		theirs := strings.Split(strings.TrimSpace(string(out)), ":")
		ours, _ := parseCiphers(list) // an error selects nothing
		for _, s := range suites() {
			if got, want := slices.Contains(ours.suites, s.id), slices.Contains(theirs, s.name); got && !want || want && !got && !s.weak {
				t.Errorf("%s: %s is selected: %t, and by OpenSSL: %t", list, s.name, got, want)
			}
		}
	}
}

// Each file is made by OpenSSL, refused, converted with the command in the error, and then loaded.
func TestTheConversionsThatErrorsGiveWork(t *testing.T) {
	const (
		plainKey = "openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out key"
		issue    = "openssl req -x509 -subj /CN=cache -key key -out cert"
	)
	for name, test := range map[string]struct{ key, then, file string }{
		"RSA-PSS":           {"openssl genpkey -algorithm RSA-PSS -out key", "true", "key"},
		"a spelt-out curve": {"openssl ecparam -name prime256v1 -param_enc explicit -genkey -noout -out key", "true", "key"},
		"PKCS#12":           {plainKey, "openssl pkcs12 -export -in cert -inkey key -passout pass: -out both && mv both cert", "cert"},
		"PKCS#7":            {plainKey, "openssl crl2pkcs7 -nocrl -certfile cert -out both && mv both cert", "cert"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			shell := func(script string) {
				t.Helper()
				cmd := exec.Command("sh", "-ec", script)
				cmd.Dir = dir
				if out, err := cmd.CombinedOutput(); err != nil {
					t.Fatalf("%s: %v\n%s", script, err, out)
				}
			}
			options := config.TLS{ChainFile: filepath.Join(dir, "cert"), KeyFile: filepath.Join(dir, "key")}
			shell(test.key + "\n" + issue + "\n" + test.then)
			_, err := Load(options)
			if err == nil {
				t.Fatal("it loads as it is")
			}
			convert := regexp.MustCompile(`openssl .*FILE\.pem`).FindString(err.Error())
			if convert == "" {
				t.Fatalf("no command in: %v", err)
			}
			convert = strings.Replace(convert, "pkcs12", "pkcs12 -passin pass:", 1) // in place of the prompt
			shell(strings.ReplaceAll(convert, "FILE", test.file))
			must(t, os.Rename(filepath.Join(dir, test.file+".pem"), filepath.Join(dir, test.file)))
			if strings.Contains(err.Error(), "issued again") {
				shell(issue)
			}
			_, err = Load(options)
			must(t, err)
		})
	}
}
