package config

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

var withFile = []string{"--config", "f"}

func TestConfigFileAsPeopleSaveIt(t *testing.T) {
	const (
		plain = "# Settings\n-d\nlogfile /var/log/memcached.log\n\n-m 128\n-l 127.0.0.1\n-l ::1\n# -M\n-P /run/m.pid\n"
		clean = "-m 128 -l 127.0.0.1,::1 -P /run/m.pid"
	)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	if err != nil {
		t.Fatal(err)
	}
	for name, content := range map[string]string{
		"plain":           plain,
		"BOM and CRLF":    "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"UTF-16":          wide,
		"indented":        strings.ReplaceAll(strings.ReplaceAll(plain, " ", "\t\u00a0"), "\n", "  \n  "),
		"one line":        "-d -m128 --listen=127.0.0.1,::1 -P /run/m.pid",
		"comments":        "; -M\n// -S\n-m 128#don't\n-l 127.0.0.1,::1 # was -l *\\\n# caf\xe9\n-P /run/m.pid",
		"quotes":          "-m '128'\n\"-l 127.0.0.1,::1\"\n-P /run/\"m\"\\.pid",
		"continued":       "-m \\\n 128 -l 127.0.0.1,::1 \\\n-P /run/m.pid",
		"variables":       "-m $SIZE\n-l 127.0.0.1,::1\n-P \"${RUN}/m.pid\"",
		"RHEL":            "OPTIONS=\"-M\"\nPORT=\"11211\"\nUSER=\nCACHESIZE=128 # MB\nOPTIONS=\"-l 127.0.0.1,::1 \\\n -P '/run/m.pid'\"\n",
		"RHEL, reordered": "export OPTIONS='-m 128 -l 127.0.0.1,::1 -P /run/m.pid'\nCACHESIZE = \"64\"",
	} {
		t.Run(name, func(t *testing.T) {
			if warnings := wantSame(t, testHost("f="+content, "SIZE=128", "RUN=/run"), withFile, clean); warnings != "" {
				t.Error(warnings)
			}
		})
	}
	if c := mustParse(t, testHost(`f=-e "/my cache/\#1" -D '$'`), "--config f"); c.Snapshot != "/my cache/#1" || c.Delimiter != '$' {
		t.Errorf("got %q and %q", c.Snapshot, c.Delimiter)
	}
}

func TestFlagsOverrideTheConfigFile(t *testing.T) {
	h := testHost("f=-m lots\n-l *\n-vv\n-t 3\n-c 50\n-o track_sizes,idle_timeout=1", "g=-t 4", "MEMCACHED_MAX_CONNECTIONS=60")
	wantSame(t, h, strings.Fields("-m 32 --config f -l ::1 -v -d -o idle_timeout=2 --config=g"),
		"-m 32 -l ::1 -v -t 4 -c 60 -d -o track_sizes,idle_timeout=2")
}

func TestConfigFileFaultsNameTheirLine(t *testing.T) {
	for line, want := range map[string]string{
		"-t 0":                "bad value",
		"-Q":                  "unknown flag",
		"-m":                  "needs an argument",
		"-o bogus":            "unknown extended option",
		"-e 'open":            "quote is left open",
		`OPTIONS="-v`:         "quote is left open",
		"-l $(hostname -i)":   "runs no shell",
		"-l `hostname -i`":    "runs no shell",
		"-l $UNSET":           "$UNSET is not set",
		"-m 64\x01":           "control character",
		"--config f":          "cannot name another",
		"\u2013Y /etc/users":  "-Y stands where",
		"listen 127.0.0.1":    "-l stands where",
		"l 127.0.0.1":         "-l stands where",
		"enable-sasl":         "-S stands where",
		`DAEMON_ARGS="-S"`:    "-S stands where",
		"OPTS=-v -Y /a/users": "-Y stands where",
	} {
		wantError(t, testHost("f=-v\n"+line+"\n-C\n"), withFile, `--config "f" line 2: `, want)
	}
	wantError(t, testHost(), withFile, `--config "f"`, "not exist")
	if warnings := wantSame(t, testHost("f="), withFile, ""); !strings.Contains(warnings, "has no settings") {
		t.Errorf("an empty file: %q", warnings)
	}

	warnings := wantSame(t, testHost("f=Settings for the shop's cache\nsize 5\n-m 32.0\n"), withFile, "-m 32")
	for _, want := range []string{"line 1 is ignored", "line 2 is ignored", `line 3: -m "32.0" is taken as`} {
		if !strings.Contains(warnings, want) {
			t.Errorf("no %q in:\n%s", want, warnings)
		}
	}
}
