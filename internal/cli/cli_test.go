package cli

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"slabd/internal/cli/client"
)

type outcome struct {
	exit           int
	stdout, stderr string
}

func run(stdin string, args ...string) outcome {
	var stdout, stderr strings.Builder
	exit, _ := Run(args, strings.NewReader(stdin), &stdout, &stderr)
	return outcome{exit, stdout.String(), stderr.String()}
}

// expect checks the exit status, and that standard error is one line with these parts.
func (o outcome) expect(t *testing.T, exit int, parts ...string) outcome {
	t.Helper()
	ok := o.exit == exit && strings.Count(o.stderr, "\n") == min(1, len(parts))
	for _, part := range parts {
		ok = ok && strings.Contains(o.stderr, part)
	}
	if !ok {
		t.Errorf("exit %d with %q; want exit %d with %q", o.exit, o.stderr, exit, parts)
	}
	return o
}

func TestServerArgumentsAreNotHandled(t *testing.T) {
	for _, args := range [][]string{nil, {"-m", "64"}, {"memcached"}, {"-v", "ping"}} {
		if _, handled := Run(args, nil, io.Discard, io.Discard); handled {
			t.Errorf("%q was handled", args)
		}
	}
}

func TestHelp(t *testing.T) {
	for _, name := range []string{"ping", "dump", "restore", "top"} {
		help := run("", name, "--help").expect(t, 0).stdout
		if !strings.HasPrefix(help, "Usage: slabd "+name) || !strings.Contains(help, "--tls-ca FILE") {
			t.Errorf("%s: %s", name, help)
		}
		for line := range strings.SplitSeq(help, "\n") {
			if len(line) > 80 {
				t.Errorf("%s: too wide: %s", name, line)
			}
		}
	}
}

func TestUsageErrors(t *testing.T) {
	t.Setenv(passwordVariable, "")
	t.Chdir(t.TempDir())
	for line, want := range map[string]string{
		"dump":                       "address is missing",
		"dump ./s file":              `unexpected argument "file"`,
		"top ./s --\x1b[2J":          `--\x1b[2J`,
		"top ./s --interval 1ms":     "at least 100ms",
		"ping ./s --timeout 0":       "above zero",
		"ping ./s --user me":         "needs --password-file",
		"ping ./s --user me:secret":  "name alone",
		"ping ./s --password-file f": "needs --user",
		"ping ./s --tls-key f":       "needs --tls-cert",
	} {
		run("", strings.Split(line, " ")...).expect(t, exitUsage, want, "--help")
	}
}

func TestPing(t *testing.T) {
	open, locked := new(fake).start(t), (&fake{login: "me pass word"}).start(t)
	if got := run("", "ping", open).expect(t, 0).stdout; got != open+" is alive\n" {
		t.Errorf("got %q", got)
	}
	if got := run("", "ping", locked).expect(t, 0).stdout; !strings.Contains(got, "requires a login") {
		t.Errorf("got %q", got)
	}
	run("", "ping", t.TempDir()+"/s").expect(t, exitFailure, "no such file")
}

func TestLogin(t *testing.T) {
	addr := (&fake{login: "me pass word"}).start(t)
	file := filepath.Join(t.TempDir(), "password")
	if err := os.WriteFile(file, []byte("pass word\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv(passwordVariable, "wrong")
	run("", "dump", addr).expect(t, exitFailure, "pass --user")
	run("", "dump", addr, "--user", "me").expect(t, exitFailure, `cannot log in as "me"`)
	run("", "dump", addr, "--user", "me", "--password-file", file).expect(t, 0, "dumped 0 items")
	t.Setenv(passwordVariable, "pass word")
	run("", "dump", "-q", addr, "--user", "me").expect(t, 0)
}

func TestPingFindsTheListenerOfAProcess(t *testing.T) {
	const secure = "slabd -Z -o ssl_chain_cert=c.pem,ssl_key=k.pem "
	proc := t.TempDir()
	for cmdline, want := range map[string]string{
		"/slabd":                                          "127.0.0.1:11211",
		"/slabd memcached -m 64 -p 5000":                  "127.0.0.1:5000",
		"/sbin/docker-init -- /slabd -p 5001":             "127.0.0.1:5001",
		"slabd -l 127.0.0.9:5002 -U 5003":                 "127.0.0.9:5002",
		"slabd -l [::]:5004":                              "[::1]:5004",
		"slabd -s /run/s.sock":                            "/run/s.sock",
		"slabd -s s.sock":                                 proc + "/cwd/s.sock",
		secure + "-p 5005":                                "127.0.0.1:5005 with TLS",
		secure + "-l 127.0.0.1:5006,notls:127.0.0.1:5007": "127.0.0.1:5007",
		"slabd -p -1":                                     "",
		"slabd top somewhere":                             defaultAddr,
		"/sbin/init -p 5008":                              defaultAddr,
	} {
		if err := os.WriteFile(proc+"/cmdline", []byte(strings.ReplaceAll(cmdline+" ", " ", "\x00")), 0o600); err != nil {
			t.Fatal(err)
		}
		var server client.Options
		err := aimAtProcess(&server, proc)
		got := server.Addr
		if server.TLS != nil {
			got += " with TLS"
		}
		if got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v; want %q", cmdline, got, err, want)
		}
	}
}

func TestTopReportsOnceOffATerminal(t *testing.T) {
	for want, server := range map[string]*fake{"memcached 1.6.45 at": {}, "slabd 1.0 at": {isSlabd: true}} {
		got := run("", "top", "--interval=100ms", server.start(t)).expect(t, 0).stdout
		if !strings.HasPrefix(got, want) || strings.Count(got, "Hit ratio") != 1 || strings.Contains(got, "\x1b") {
			t.Errorf("got:\n%s", got)
		}
	}
}
