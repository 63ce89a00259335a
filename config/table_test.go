package config

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the tables of docs/flags.md")

func TestSettings(t *testing.T) {
	c, err := parse([]string{"-C", "-b", "8675", "-Bascii", "-D", " ", "-e", "my cache\r\n!", "-o", "ssl_wbuf_size=64"}, testHost())
	if err != nil {
		t.Fatal(err)
	}
	got := map[string]string{}
	c.Settings(func(name, value string) {
		if _, repeated := got[name]; repeated || value == "" || strings.ContainsAny(value, " \r\n") {
			t.Errorf("%s is repeated, empty or more than a word: %q", name, value)
		}
		got[name] = value
	})
	for name, want := range map[string]string{
		"cas_enabled": "no", "tcp_backlog": "8675", "binding_protocol": "ascii", "stat_key_prefix": "%20",
		"detail_enabled": "yes", "memory_file": "my%20cache%0D%0A!", "maxbytes": "67108864", "maxconns": "65536",
		"item_size_max": "1048576", "evictions": "on", "umask": "700", "domain_socket": "NULL", "tcpport": "11211",
		"ssl_wbuf_size": "65536", "ssl_keyformat": "1", "ssl_min_version": "tlsv1.2", "ssl_ciphers": "NULL",
	} {
		if got[name] != want {
			t.Errorf("%s is %q, want %q", name, got[name], want)
		}
	}
}

func TestHelpAdvertisesOnlyWhatWorks(t *testing.T) {
	for word, want := range map[string]bool{
		"unix-socket": true, "enable-ssl": true, "ext_path": true, "proxy_config": false, "no_drop_privileges": false,
	} {
		if strings.Contains(helpText("slabd"), word) != want {
			t.Errorf("help has %s: %t", word, !want)
		}
	}
}

func TestReferencePageMatchesTheTable(t *testing.T) {
	const (
		path  = "../docs/flags.md"
		begin = "<!-- Written by: go test ./config -update -->\n"
		end   = "<!-- End of the written part. -->\n"
	)
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	head, rest, _ := strings.Cut(string(page), begin)
	_, tail, found := strings.Cut(rest, end)
	if !found {
		t.Fatalf("%s lacks its markers", path)
	}
	want := head + begin + referenceTables() + end + tail
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if string(page) != want {
		t.Errorf("%s is out of date: run go test ./config -update", path)
	}
}

func referenceTables() string {
	var b strings.Builder
	var ignored []string
	table := func(title string, options []option, syntax func(option) string) {
		fmt.Fprintf(&b, "\n## %s\n\n| Option | Meaning | In `stats settings` |\n| --- | --- | --- |\n", title)
		for _, o := range options {
			name := "`" + strings.TrimSpace(syntax(o)) + "`"
			if o.help == "" {
				ignored = append(ignored, name)
				continue
			}
			stat := ""
			if o.stat != "" {
				stat = "`" + o.stat + "`"
			}
			fmt.Fprintf(&b, "| %s | %s | %s |\n", name, strings.ReplaceAll(o.help, "|", `\|`), stat)
		}
	}
	table("Flags", flags(), option.flagSyntax)
	table("Extended options", extendedOptions(), option.extendedSyntax)
	fmt.Fprintf(&b, "\n## Accepted and without effect\n\n%s.\n\n", strings.Join(ignored, ",\n"))
	return b.String()
}
