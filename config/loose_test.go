package config

import (
	"reflect"
	"strings"
	"testing"
)

// wantSame requires args under h to mean what the line clean means by itself, and returns the warnings.
func wantSame(t *testing.T, h host, args []string, clean string) (warnings string) {
	t.Helper()
	got, err := parse(args, h)
	if err != nil {
		t.Errorf("%q: %v", args, err)
		return ""
	}
	want := mustParse(t, testHost(), clean)
	warnings = notices(got, true)
	if got.Notices, want.Notices = nil, nil; !reflect.DeepEqual(got, want) {
		t.Errorf("%q is not %s:\n got %+v\nwant %+v", args, clean, got, want)
	}
	return warnings
}

func wantError(t *testing.T, h host, args []string, parts ...string) {
	t.Helper()
	_, err := parse(args, h)
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("%q: got %v, want an error with %q", args, err, part)
		}
	}
}

// In the tables below, | separates arguments.

func TestLooseLinesAreTakenAsMemcachedTakesThem(t *testing.T) {
	for line, want := range map[string]struct{ clean, warning string }{
		"-m|128.0":                {"-m 128", `-m "128.0" is taken as 128 MiB`},
		"-m|64x":                  {"-m 64", "64 MiB"},
		"-m|2.5G":                 {"-m 2048", "2048 MiB"},
		"-m|512k":                 {"-m 512", "512 MiB"},
		"-m|67108864":             {"-m 1048576", "1048576 MiB"},
		"-m|99999999999999999999": {"-m 1048576", "1048576 MiB"},
		"-m|-1":                   {"-m 1048576", "1048576 MiB"},
		"-m|1|-I|512k":            {"-m 2 -I 512k", "the least"},
		"-m 128 -c 1024 -I 512k":  {"-m 128", "-c 1024"},
		"-m 128 -l 0.0.0.0":       {"-m 128", "128 MiB"},
		"-I|2.5m":                 {"-I 2m", "2097152 bytes"},
		"-I|2097152.0":            {"-I 2m", "2097152 bytes"},
		"-c|1024,":                {"-c 1024", "as 1024"},
		"-t|4.5":                  {"-t 4", "as 4"},
		"-t|300":                  {"-t 256", "as 256"},
		"-p|5000/tcp":             {"-p 5000", "as 5000"},
		"-U|off":                  {"", "as 0"},
		"-U|":                     {"", "as 0"},
		"-b|-1":                   {"-b 2147483647", "as 2147483647"},
		"-R|20;":                  {"", "as 20"},
		"-n|48b":                  {"-n 48", "as 48"},
		"-f|1.25f":                {"-f 1.25", "as 1.25"},
		"-a|2770":                 {"-a 770", "as 770"},
		"-a|800":                  {"-a 0", "as 000"},
		"-D|::":                   {"-D :", `as ":"`},
		"--verbose=2":             {"-v", "one -v"},
		"-o|idle_timeout=30s":     {"-o idle_timeout=30", "as 30"},
		"-o|idle_timeout=":        {"", "as 0"},
		"-o|track_sizes=1":        {"-o track_sizes", "so it is on"},
		"-l||-l|::1":              {"-l ::1", "no address"},
		"-m|32||-t|3":             {"-m 32 -t 3", `"" is ignored`},
		"start|-v|2|-C|true":      {"-v -C", `"true" is ignored`},
		"-t|3|>>|/log|2>&1":       {"-t 3", `">>" is ignored`},
		"-t|3|--|-m|32":           {"-t 3", `"-m" is ignored`},
		"-S|--|-S":                {"-S", `"-S" is ignored`},
		"-verbose|-port=5":        {"-v -p 5", `"-port=5" is taken as --port`},
		"-enable-sasl":            {"-S", "--enable-sasl"},
		"-auth-file|users":        {"-Y users", "--auth-file"},
	} {
		if warnings := wantSame(t, testHost(), strings.Split(line, "|"), want.clean); !strings.Contains(warnings, want.warning) {
			t.Errorf("%s: the warnings lack %q:\n%s", line, want.warning, warnings)
		}
	}
}

func TestOtherSpellingsNeedNoWarning(t *testing.T) {
	for line, clean := range map[string]string{
		"-m=+32|-t03|-v ":           "-m 32 -t 3 -v",
		"--memory-limit 32 MB":      "-m 32",
		"--co|5|--ht|:1":            "-c 5 --http :1",
		"-u||-P||-o|":               "",
		"-l|127.0.0.1: 5":           "-l 127.0.0.1:5",
		"-o|resp_obj_mem_limit":     "",
		"/run.sh|-e/cache/file":     "-e /cache/file",
		"/entrypoint.sh|/run.sh|-v": "-v",
	} {
		if warnings := wantSame(t, testHost(), strings.Split(line+"|-l|::1", "|"), clean+" -l ::1"); warnings != "" {
			t.Errorf("%s: %s", line, warnings)
		}
	}
}

func TestLooseListeners(t *testing.T) {
	for entry, clean := range map[string]string{
		"0": "0.0.0.0", "127.1:5": "127.0.0.1:5", "127.000.000.010": "127.0.0.8", "0x7f000001": "127.0.0.1",
		"proto[bin]:::1": "proto[binary]:::1", "proto[text]:::1": "::1",
	} {
		got, want := mustParse(t, testHost(), "-l "+entry), mustParse(t, testHost(), "-l "+clean)
		if !reflect.DeepEqual(got.Listeners, want.Listeners) {
			t.Errorf("-l %s: got %+v", entry, got.Listeners)
		}
	}
	for _, entry := range []string{"256.1", "1.2.3.4.5", "1..2"} {
		wantError(t, testHost(), []string{"-l", entry}, "does not resolve")
	}
	c := mustParse(t, testHost(), "-Z -o ssl_chain_cert=c -s sock")
	if c.Listeners[0].TLS != TLSOff || !strings.Contains(notices(c, true), "-Z is without effect") {
		t.Errorf("-Z with -s: %+v", c)
	}
}

func TestProtectionIsNeverPassedOver(t *testing.T) {
	for line, flag := range map[string]string{
		"-m 64 -S":                      "-S",
		"-m 64 -vY users":               "-Y",
		"-c 1024 --listen=127.0.0.1":    "-l",
		"-u memcache -Z":                "-Z",
		"-t 2 -o ssl_verify_mode=2":     "-o",
		"-o|idle_timeout=5 -F":          "-F",
		"-P|-S":                         "-S",
		"-u|-Y|users":                   "-Y",
		"-b|-l|127.0.0.1":               "-l",
		"--|-Y|users":                   "-Y",
		" -S":                           "-S",
		"\u2013S":                       "-S",
		"\u2014auth-file|users":         "-Y",
		"sh|-euc|exec memcached -S -vv": "-S",
	} {
		wantError(t, testHost(), strings.Split(line, "|"), flag+" stands where it is not read")
	}
}

func TestNoTLSOptionIsCutOffByASpace(t *testing.T) {
	const secure = "-Z|-o|ssl_chain_cert=c,"
	for rest, piece := range map[string]string{
		"|ssl_verify_mode=2":                    "ssl_verify_mode=",
		"ssl_ciphers=HIGH|!SHA1":                "!SHA1",
		"ssl_ciphers=HIGH ssl_min_version=3":    "ssl_min_version=",
		"idle_timeout=5;ssl_verify_mode=2":      "ssl_verify_mode=",
		"ssl_session_cache=1 ssl_verify_mode=2": "ssl_verify_mode=",
		"|--config|f":                           "ssl_verify_mode=",
	} {
		wantError(t, testHost("f=ssl_verify_mode=2"), strings.Split(secure+rest, "|"), piece, "not read as a TLS option")
	}
	if c, err := parse(strings.Split(secure+" ssl_ciphers=HIGH !SHA1:!MD5", "|"), testHost()); err != nil || c.TLS.Ciphers != "HIGH !SHA1:!MD5" {
		t.Errorf("got %q, %v", c.TLS.Ciphers, err)
	}
}

func FuzzErrorsAreOneLine(f *testing.F) {
	f.Add("-m 64.5|--config|f|-l|proto[bin]:127.1:5|-o|idle_timeout=3s", "OPTIONS=\"-v \\\n -t $N\"\n-e 'a b' # c\nstray")
	f.Fuzz(func(t *testing.T, line, file string) {
		if _, err := parse(strings.Split(line, "|"), testHost("f="+file, "N=2")); err != nil && strings.ContainsAny(err.Error(), "\n\x1b") {
			t.Errorf("%q", err)
		}
	})
}

func TestVersionUnderEachName(t *testing.T) {
	for _, test := range []struct{ program, line, want string }{
		{"/usr/bin/slabd", "-V", "slabd "},
		{"slabd", "-version", "slabd "},
		{"slabd", "memcached -V", "memcached 1.6.45 "},
		{"/usr/bin/memcached", "-V", "memcached 1.6.45 "},
		{"memcached", "--h", "memcached 1.6.45 "},
	} {
		h := testHost("MEMCACHED_THREADS=none")
		h.program = test.program
		if got := mustParse(t, h, test.line).Print; !strings.HasPrefix(got, test.want) {
			t.Errorf("%s %s printed %.60q", test.program, test.line, got)
		}
	}
}
