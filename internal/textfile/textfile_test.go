package textfile

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func TestLines(t *testing.T) {
	want := []string{"a:é", "", "b"}
	for name, data := range map[string]string{
		"clean":              "a:é\n\nb",
		"CRLF":               "a:é\r\n\r\nb",
		"CR":                 "a:é\r\rb",
		"twice converted":    "a:é\r\r\n\r\r\nb",
		"padded":             " a:é\t\n  \nb\x1a",
		"marks":              "\ufeffa:é\n\n\ufeffb",
		"UTF-16LE":           "\xff\xfea\x00:\x00\xe9\x00\n\x00\n\x00b\x00",
		"UTF-16BE":           "\xfe\xff\x00a\x00:\x00\xe9\x00\n\x00\n\x00b",
		"UTF-16LE, unmarked": "a\x00:\x00\xe9\x00\n\x00\n\x00b\x00",
		"UTF-16BE, unmarked": "\x00a\x00:\x00\xe9\x00\n\x00\n\x00b",
	} {
		if got := Lines([]byte(data)); !slices.Equal(got, want) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestReadRefusesWhatIsNotASmallFile(t *testing.T) {
	dir := t.TempDir()
	large := filepath.Join(dir, "large")
	if err := os.WriteFile(large, make([]byte, MaxSize+1), 0o600); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{large: "larger than", dir: "is a directory", large + "x": "no such file"} {
		if _, err := Read(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
}

func TestReadDoesNotWaitForAPipesWriter(t *testing.T) {
	pipe := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		t.Fatal(err)
	}
	if data, err := Read(pipe); len(data) != 0 || err != nil {
		t.Errorf("got %q, %v", data, err)
	}
}
