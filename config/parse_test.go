package config

import (
	"crypto/tls"
	"errors"
	"io/fs"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

// testHost has these variables and files, each as NAME=CONTENT.
func testHost(entries ...string) host {
	content := map[string]string{saslFileVariable: "sasl.db"}
	for _, entry := range entries {
		name, value, _ := strings.Cut(entry, "=")
		content[name] = value
	}
	return host{
		program: "slabd", cores: 8,
		getenv: func(name string) string { return content[name] },
		readFile: func(path string) ([]byte, error) {
			if data, ok := content[path]; ok {
				return []byte(data), nil
			}
			return nil, fs.ErrNotExist
		},
		lookup: func(name string) ([]netip.Addr, error) {
			if name != "cache.test" {
				return nil, errors.New("no such host")
			}
			return []netip.Addr{netip.MustParseAddr("::ffff:127.0.0.1"), netip.IPv6Loopback()}, nil
		},
	}
}

func mustParse(t *testing.T, h host, line string) Config {
	t.Helper()
	c, err := parse(strings.Fields(line), h)
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return c
}

func notices(c Config, warnings bool) string {
	var text strings.Builder
	for _, n := range c.Notices {
		if n.Warning == warnings {
			text.WriteString(n.Text + "\n")
		}
	}
	return text.String()
}

func TestEachFlagChangesOnlyItsFields(t *testing.T) {
	for line, change := range map[string]func(*Config){
		"-a 0770":                           func(c *Config) { c.SocketMask = 0o770 },
		"-b 8675":                           func(c *Config) { c.Backlog = 8675 },
		"-c 1024 --conn-limit=10":           func(c *Config) { c.MaxConns, c.MaxConnsGiven = 10, true },
		"--thread 3":                        func(c *Config) { c.Threads = 3 },
		"-R1":                               func(c *Config) { c.TurnBatches = 1 },
		"--http :9150":                      func(c *Config) { c.HTTP = ":9150" },
		"memcached -m 2":                    func(c *Config) { c.Memory = 2 << 20 },
		"/usr/bin/slabd -m 1048576":         func(c *Config) { c.Memory = 1 << 40 },
		"-m auto -m 2G -I 1024m":            func(c *Config) { c.Memory, c.MaxItemSize = 2<<30, 1<<30 },
		"-m 10 -m auto":                     func(*Config) {},
		"-I 512K":                           func(c *Config) { c.MaxItemSize = 512 << 10 },
		"-I 1024":                           func(c *Config) { c.MaxItemSize = 1024 },
		"-f 1.25 -n 48":                     func(c *Config) { c.Factor, c.MinSize = 1.25, 48 },
		"-MC":                               func(c *Config) { c.NoEvict, c.NoCAS = true, true },
		"-k":                                func(c *Config) { c.LockMemory = true },
		"-L":                                func(c *Config) { c.Preallocate = true },
		"-e state":                          func(c *Config) { c.Snapshot = "state" },
		"-A":                                func(c *Config) { c.AllowShutdown = true },
		"-F":                                func(c *Config) { c.NoFlush = true },
		"-X":                                func(c *Config) { c.NoDump = true },
		"-W":                                func(c *Config) { c.NoWatch = true },
		"-D /":                              func(c *Config) { c.Detail, c.Delimiter = true, '/' },
		"-Y users":                          func(c *Config) { c.AuthFile = "users" },
		"-S":                                func(c *Config) { c.SASLFile = "sasl.db" },
		"-dP pid -u cache":                  func(c *Config) { c.Daemon, c.PIDFile, c.User = true, "pid", "cache" },
		"-r":                                func(c *Config) { c.CoreDumps = true },
		"-vv --verbose":                     func(c *Config) { c.Verbosity = 3 },
		"-o eviction=lru":                   func(c *Config) { c.EvictLRU = true },
		"-o compression=off":                func(c *Config) { c.NoCompression = true },
		"-o no_slab_automove":               func(c *Config) { c.Automove = 0 },
		"-o slab_automove=2,":               func(c *Config) { c.Automove = 2 },
		"-o no_slab_automove,slab_automove": func(*Config) {},
		"-o track_sizes -o idle_timeout=3":  func(c *Config) { c.TrackSizes, c.IdleTimeout = true, 3*time.Second },
		"-o ssl_min_version=TLSv1.3":        func(c *Config) { c.TLS.MinVersion = tls.VersionTLS13 },
		"-o ssl_min_version=0":              func(c *Config) { c.TLS.MinVersion = tls.VersionTLS10 },
	} {
		want, got := mustParse(t, testHost(), ""), mustParse(t, testHost(), line)
		change(&want)
		want.Notices, got.Notices = nil, nil
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\n got %+v\nwant %+v", line, got, want)
		}
	}
}

func TestHelmArguments(t *testing.T) {
	c, err := parse([]string{"-m 10", "--extended=modern,track_sizes", "-I 1m", "-c 16384", "-v", "-u 11211", ""}, testHost())
	if err != nil {
		t.Fatal(err)
	}
	if c.Memory != 10<<20 || !c.TrackSizes || c.MaxItemSize != 1<<20 || c.MaxConns != 16384 || c.Verbosity != 1 || c.User != "11211" {
		t.Errorf("got %+v", c)
	}
}

func TestErrorsAreOneLineThatNamesTheMend(t *testing.T) {
	for line, want := range map[string]string{
		"-c 0":                            "from 1 to",
		"-c -1":                           "from 1 to",
		"-t 0":                            "from 1 to 256",
		"-p 65536":                        "to 65535",
		"-m 1":                            "raise -m to 2",
		"-m 0":                            "from 2 to 1048576",
		"-c 10k":                          "from 1 to",
		"-a -1":                           "octal",
		"-l ,":                            "names no address",
		"-o ssl_verify_mode=2x":           "from 0 to 3",
		"-o ssl_verify_mode=2":            "add -Z",
		"-m lots":                         "or auto",
		"-I 1000":                         "from 1k",
		"-m 4096 -I 1025m":                "to 1024m",
		"-I 256m":                         "raise -m to 512",
		"-f 1":                            "above 1",
		"-f NaN":                          "above 1",
		"-n 0":                            "from 1 to",
		"-B http":                         "ascii, binary or auto",
		"--http 9150":                     "HOST:PORT",
		"-m":                              "needs an argument",
		"-Q":                              "slabd -h",
		"--memory 5":                      "slabd -h",
		"--\x1b[2J":                       "%1B[2J",
		"--daemon=no":                     "takes no value",
		"-o bogus":                        `unknown extended option "bogus"`,
		"-o proxy_config=x":               `"proxy_config": slabd has no built-in proxy`,
		"-o eviction=fifo":                "frequency or lru",
		"-o compression=zstd":             "on or off",
		"-o idle_timeout":                 "idle_timeout=SECONDS",
		"-o slab_automove=3":              "from 0 to 2",
		"-o ssl_keyformat=ENGINE":         "PEM or DER",
		"-Z":                              "ssl_chain_cert=FILE",
		"-Z -s sock -o ssl_verify_mode=2": "remove -Z or -s",
		"-l fooble":                       "does not resolve",
		"-l 127.0.0.1:x":                  "give a port",
		"-l mtls:127.0.0.1":               "add -Z",
		"-l notls:":                       "give an address",
		"-l proto[proxy]:127.0.0.1":       "ascii, binary or auto",
		"-l ::1,proto[ascii]:::1":         "listed twice",
		"-Y users -U 11211":               "-U 0",
		"-S -U -1":                        "-U 0",
		"-S -B ascii":                     "use -Y",
		"-Y users -l proto[binary]:[::1]": "add -S",
	} {
		_, err := parse(strings.Fields(line), testHost())
		if err == nil || !strings.Contains(err.Error(), want) || strings.ContainsAny(err.Error(), "\n\x1b") {
			t.Errorf("%q: got %v, want one line with %q", line, err, want)
		}
	}
	if _, err := parse([]string{"-S"}, testHost(saslFileVariable+"=")); err == nil || !strings.Contains(err.Error(), "MEMCACHED_SASL_PWDB") {
		t.Errorf("-S with no file: %v", err)
	}
}

func TestOptionsWithoutEffectAreNamedAndChangeNothing(t *testing.T) {
	got := mustParse(t, testHost(), "--napi_ids 2 -o hashpower=20,no_modern -o no_modern")
	if want := "slabd: -N, -o hashpower, -o no_modern\n"; !strings.HasSuffix(notices(got, false), want) {
		t.Errorf("notices: %q", notices(got, false))
	}
	want := mustParse(t, testHost(), "")
	want.Notices = got.Notices
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestQuestionsAreAnsweredWhateverFollows(t *testing.T) {
	for line, want := range map[string]string{"-h -m 0": "--enable-ssl", "--version -Q": "memcached 1.6.45", "-i": "Built with go"} {
		if got := mustParse(t, testHost(), line).Print; !strings.Contains(got, want) {
			t.Errorf("%s printed %q", line, got)
		}
	}
}

func TestListeners(t *testing.T) {
	const secure = "-Z -o ssl_chain_cert=c "
	v4 := func(network, address string) Listener { return Listener{Network: network + "4", Address: address} }
	v6 := func(network, address string) Listener {
		return Listener{Network: network + "6", Address: address, Optional: true}
	}
	for line, want := range map[string][]Listener{
		"":                        {v4("tcp", "0.0.0.0:11211"), v6("tcp", "[::]:11211")},
		"-p 0":                    nil,
		"-l 127.0.0.1 -U 0":       {v4("tcp", "127.0.0.1:11211")},
		"-l 127.0.0.1 -p -1":      {v4("tcp", "127.0.0.1:0")},
		"-l 127.0.0.1 -U 5":       {v4("tcp", "127.0.0.1:5"), v4("udp", "127.0.0.1:5")},
		"-l 127.0.0.1 -U -1":      {v4("tcp", "127.0.0.1:0"), v4("udp", "127.0.0.1:0")},
		"-l 127.0.0.1 -U 5 -p 0":  {v4("udp", "127.0.0.1:5")},
		"-l 127.0.0.1 -U 5 -p -1": {v4("tcp", "127.0.0.1:0"), v4("udp", "127.0.0.1:5")},
		"-l 127.0.0.1:7 -U 5":     {v4("tcp", "127.0.0.1:7"), v4("udp", "127.0.0.1:7")},
		"-l cache.test,127.0.0.1": {v4("tcp", "127.0.0.1:11211"), v6("tcp", "[::1]:11211")},
		"-l *:7":                  {v4("tcp", "0.0.0.0:7"), v6("tcp", "[::]:7")},
		"-l ::1,[::1]:7 -l [::]": {
			{Network: "tcp6", Address: "[::1]:11211"}, {Network: "tcp6", Address: "[::1]:7"}, {Network: "tcp6", Address: "[::]:11211"},
		},
		"-s sock -p 5 -U 5 -B binary": {{Network: "unix", Address: "sock", Protocol: ProtocolBinary}},
		"-B ascii -l proto[binary]:tag[a]:127.0.0.1:1,tag_b_:127.0.0.1:2": {
			{Network: "tcp4", Address: "127.0.0.1:1", Protocol: ProtocolBinary},
			{Network: "tcp4", Address: "127.0.0.1:2", Protocol: ProtocolText},
		},
		secure + "-o ssl_verify_mode=1 -l notls:127.0.0.1:1,btls:127.0.0.1:2,127.0.0.1:3,mtls:127.0.0.1:4": {
			v4("tcp", "127.0.0.1:1"),
			{Network: "tcp4", Address: "127.0.0.1:2", TLS: TLSBasic},
			{Network: "tcp4", Address: "127.0.0.1:3", TLS: TLSOptional},
			{Network: "tcp4", Address: "127.0.0.1:4", TLS: TLSMutual},
		},
		secure + "-o ssl_verify_mode=3 -l 127.0.0.1 -U 5": {{Network: "tcp4", Address: "127.0.0.1:5", TLS: TLSMutual}, v4("udp", "127.0.0.1:5")},
	} {
		if got := mustParse(t, testHost(), line).Listeners; !slices.Equal(got, want) {
			t.Errorf("%s:\n got %+v\nwant %+v", line, got, want)
		}
	}
}

func TestExposureIsWarnedOfOnce(t *testing.T) {
	const mutual = "-Z -o ssl_chain_cert=c,ssl_ca_cert=a,ssl_verify_mode=2"
	for line, want := range map[string]int{
		"": 1, "-l 192.0.2.1,192.0.2.2": 1, "-Z -o ssl_chain_cert=c": 1, mutual + " -U 5": 1,
		"-l cache.test": 0, "-s 192.0.2.1:1": 0, "-Y users": 0, "-S": 0, mutual: 0,
	} {
		if got := strings.Count(notices(mustParse(t, testHost(), line), true), "anyone who can reach"); got != want {
			t.Errorf("%s: %d warnings, want %d", line, got, want)
		}
	}
}
