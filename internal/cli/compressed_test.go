package cli

import (
	"compress/gzip"
	"io"
	"strings"
	"testing"
)

func gzipped(t *testing.T, text string) string {
	t.Helper()
	var b strings.Builder
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, text) // Close reports a failure
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func TestRestoreReadsGzip(t *testing.T) {
	plain := stream(t, record("a", 3), record("large", 600_000))
	for _, input := range []string{gzipped(t, plain), gzipped(t, plain[:100]) + gzipped(t, plain[100:])} {
		target := new(fake)
		run(input, "restore", target.start(t)).expect(t, 0, "restored 2 items")
		if got := target.held(); got["a"].value != "vvv" || len(got["large"].value) != 600_000 {
			t.Error("the values differ")
		}
	}
}

func TestRestoreExplainsWhatItCannotUnpack(t *testing.T) {
	packed := gzipped(t, stream(t, record("large", 600_000)))
	for input, want := range map[string]string{
		packed[:5]:                          "gzip header is damaged",
		packed[:len(packed)/2]:              "cut short",
		packed[:len(packed)-8] + "12345678": "gzip: invalid checksum",
		gzipped(t, "someone's notes"):       "not a slabd snapshot",
		"\x28\xb5\x2f\xfd\x04\x58":          "zstd -dc FILE | slabd restore",
		"\xfd7zXZ\x00\x00":                  "compressed with xz",
		"BZh9":                              "compressed with bzip2",
		"":                                  "empty",
	} {
		run(input, "restore", new(fake).start(t)).expect(t, exitFailure, want)
	}
}
