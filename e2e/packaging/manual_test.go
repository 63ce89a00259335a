//go:build interop

package packaging

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// typeLines gives a shell a terminal, types each argument after the first two, and
// prints the arguments that slabd would have had.
const typeLines = `
zmodload zsh/zpty
zpty shell "$1"
zpty -w shell "$2"'; slabd() { printf "<%s %s>\n" ran "$*"; }; slabd'
zpty -r shell out '*<ran *>*'
for line in "${@:3}"; do
  zpty -w shell "$line"
  zpty -r shell out '*<ran *>*'
  out=${out##*<ran }
  print -r -- "${out%%>*}"
done`

// checkShared checks what a package has for people to read, and tries its completions in each shell.
func checkShared(t *testing.T, share, notices string) {
	t.Helper()
	wantNotices(t, notices)
	page := run(t, "sh", "-c", `gzip -dc "$0" | groff -man -ww -Tascii -P-cbou 2>&1`, filepath.Join(share, "man/man1/slabd.1.gz"))
	wantIn(t, page, "slabd "+testVersion, "-m, --memory-limit=MIB", "slab_automove[=NUM]", "slabd top ADDR", "MEMCACHED_CACHE_SIZE")
	if strings.Contains(page, "troff:") {
		t.Errorf("groff complains:\n%s", page)
	}

	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "users.txt"), nil, 0o600))
	completions := map[string]string{
		"vers": "version", "completion fi": "completion fish", "--disable-ca": "--disable-cas", "top --onc": "top --once",
		"-v -Y use": "-v -Y users.txt", "--config=use": "--config=users.txt", "ping --tls-ca use": "ping --tls-ca users.txt",
		"-u nobo": "-u nobody", "-o eviction": "-o eviction=", "-o no_slab_automove,track_s": "-o no_slab_automove,track_sizes",
	}
	var lines, want []string
	for typed, completed := range completions {
		lines, want = append(lines, "slabd "+typed+"\t"), append(want, completed)
		last := func(line string) string { return line[strings.LastIndexByte(line, ' ')+1:] }
		offered := run(t, "env", "-C", dir, "HOME="+dir, "fish", "--no-config", "-c", "source $argv[1]; complete -C $argv[2]",
			filepath.Join(share, "fish/vendor_completions.d/slabd.fish"), "slabd "+typed)
		if first := strings.Fields(offered + " nothing")[0]; first != last(completed) {
			t.Errorf("fish completes %q to %q", typed, first)
		}
	}
	for shell, load := range map[string]string{
		"bash --norc": "source " + filepath.Join(share, "bash-completion/completions/slabd"),
		"zsh -f":      "fpath+=" + filepath.Join(share, "zsh/vendor-completions") + "; autoload compinit; compinit -u -D",
	} {
		args := []string{"-C", dir, "HOME=" + dir, "TERM=vt100", "timeout", "60", "zsh", "-fc", typeLines, "-", shell, load}
		if got := run(t, "env", append(args, lines...)...); got != strings.Join(want, "\n") {
			t.Errorf("%s completes to:\n%s\nwant:\n%s", shell, got, strings.Join(want, "\n"))
		}
	}
}

// wantNotices requires the licences of Go and of linked modules, and none of a module that only tests use.
func wantNotices(t *testing.T, path string) {
	t.Helper()
	notices := run(t, "cat", path)
	wantIn(t, notices, "==== Go: LICENSE", "==== github.com/panjf2000/gnet/v2 v", "Apache License", "==== github.com/rs/zerolog v")
	if strings.Contains(notices, "porcupine") {
		t.Error("the notices name a module that is not linked")
	}
}
