//go:build linux

package e2e

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// A recipe is how a package, an image or a chart starts memcached. In its text,
// DIR stands for a folder that the server may write to.
type recipe struct {
	name string
	// uid is the container's user, which the server gets if the test is root.
	// Without one it starts as the test's user, as under a unit.
	uid   uint32
	args  []string
	env   []string
	files map[string]string // by name in DIR

	settings map[string]string // as stats settings reports them
	user     string            // who must log in, with the usual password
	warning  string
}

// debianConf has the settings of Debian's /etc/memcached.conf, with a user that every machine has.
const debianConf = `# Comments stand between the settings.
-d

logfile DIR/memcached.log
# -vv
-m 64
-p 11211
-u nobody
-l 127.0.0.1
-P DIR/memcached.pid
`

func recipes() []recipe {
	loopback := "127.0.0.1"
	if l, err := net.Listen("tcp", "[::1]:0"); err == nil {
		loopback += ",::1"
		_ = l.Close()
	}
	// RHEL's unit spells out four variables, and splits OPTIONS into words without a shell.
	rhelUnit := func(memory, connections, options string) []string {
		return strings.Fields("-p 11211 -u nobody -m " + memory + " -c " + connections + " " + options)
	}
	puppetOptions := "-k -l 127.0.0.1 -U 0 -X -t 2 --disable-flush-all >> DIR/memcached.log 2>&1"
	puppetSettings := map[string]string{"maxbytes": "268435456", "maxconns": "512", "num_threads": "2", "dump_enabled": "no", "flush_enabled": "no"}

	return []recipe{
		{
			name:     "Debian's unit",
			args:     strings.Fields("-m 64 -p 11211 -u nobody -l 127.0.0.1 -P DIR/memcached.pid"),
			settings: map[string]string{"maxbytes": "67108864"},
		},
		{
			name: "Debian's memcached.conf", args: []string{"--config", "DIR/memcached.conf"},
			files:    map[string]string{"memcached.conf": debianConf + "-c 300\n"},
			settings: map[string]string{"maxbytes": "67108864", "maxconns": "300"},
		},
		{
			name: "RHEL's unit", args: rhelUnit("64", "512", "-l "+loopback),
			settings: map[string]string{"maxbytes": "67108864", "maxconns": "512"},
		},
		{
			name: "RHEL's sysconfig", args: []string{"--config", "DIR/memcached"},
			files:    map[string]string{"memcached": "PORT=\"11211\"\nUSER=\"nobody\"\nMAXCONN=\"512\"\nCACHESIZE=\"32\"\nOPTIONS=\"-l " + loopback + "\"\n"},
			settings: map[string]string{"maxbytes": "33554432", "maxconns": "512"},
		},
		{name: "puppet on RHEL", args: rhelUnit("256", "512", puppetOptions), settings: puppetSettings, warning: "2>&1"},
		{
			name: "puppet on RHEL, logging to syslog", args: rhelUnit("64", "512", "-v -l 127.0.0.1 -U 0 -R40 -t 2 2>&1 |/bin/logger &"),
			settings: map[string]string{"reqs_per_event": "40", "num_threads": "2"}, warning: "logger",
		},
		{
			name: "puppet's sysconfig", args: []string{"--config", "DIR/memcached"},
			files:    map[string]string{"memcached": "PORT=\"11211\"\nUSER=\"nobody\"\nMAXCONN=\"512\"\nCACHESIZE=\"256\"\nOPTIONS=\"" + puppetOptions + "\"\n"},
			settings: puppetSettings,
		},
		{
			name: "puppet on Debian", args: []string{"--config", "DIR/memcached.conf"},
			files: map[string]string{"memcached.conf": "-d\n-P DIR/gone/memcached.pid\nlogfile DIR/memcached.log\n-m 256\n-l 127.0.0.1\n-p 11211\n-U 0\n" +
				"-u nobody\n-c 512\n-t 2\n-o lru_crawler,lru_maintainer\n-X\n--disable-flush-all\n--memory-file=DIR/cache\n"},
			settings: puppetSettings, warning: "pid file",
		},
		{
			name: "the official image", uid: 11211, args: strings.Fields("memcached --conn-limit=512 --memory-limit=48 --threads=3"),
			settings: map[string]string{"maxbytes": "50331648", "maxconns": "512", "num_threads": "3"},
		},
		{
			name: "the official image under Zulip", uid: 11211, args: []string{"-S"},
			env:   []string{"MEMCACHED_SASL_PWDB=DIR/sasl-db", "SASL_CONF_PATH=DIR/memcached.conf", "MEMCACHED_PASSWORD=" + password},
			files: map[string]string{"sasl-db": "zulip@localhost:" + password + "\n"},
			user:  "zulip@localhost",
		},
		{
			name: "Bitnami's image", uid: 1001, args: []string{"/opt/bitnami/scripts/memcached/run.sh"},
			env: []string{
				"MEMCACHED_CACHE_SIZE=128", "MEMCACHED_MAX_CONNECTIONS=500", "MEMCACHED_THREADS=3", "MEMCACHED_MAX_ITEM_SIZE=2097152",
				"MEMCACHED_EXTRA_FLAGS=-F", "MEMCACHED_PASSWORD=" + password,
			},
			settings: map[string]string{
				"maxbytes": "134217728", "maxconns": "500", "num_threads": "3", "item_size_max": "2097152",
				"flush_enabled": "no", "auth_enabled_sasl": "yes",
			},
			user: "root",
		},
		{
			name: "Bitnami's start script", uid: 1001, args: strings.Fields("-u memcached -p 11211 -v -S -m 128"),
			env:      []string{"MEMCACHED_USERNAME=" + user, "MEMCACHED_PASSWORD=" + password, "MEMCACHED_CACHE_SIZE=128"},
			settings: map[string]string{"maxbytes": "134217728"}, user: user,
		},
		{
			name: "Bitnami's chart", uid: 1001, args: []string{"/run.sh", "--memory-file=DIR/memory_file"},
			env:   []string{"MEMCACHED_PORT_NUMBER=11211", "MEMCACHED_USERNAME=" + user, "MEMCACHED_PASSWORD_FILE=DIR/memcached-password"},
			files: map[string]string{"memcached-password": password},
			user:  user,
		},
		{
			name: "Loki's chart", uid: 11211, args: []string{"-m 256", "--extended=modern,track_sizes", "-I 5m", "-c 16384", "-v", "-u 11211"},
			settings: map[string]string{"maxbytes": "268435456", "item_size_max": "5242880", "track_sizes": "yes"},
		},
		{
			name: "Loki's chart with persistence", uid: 11211,
			args:     []string{"-m 256", "--extended=modern,track_sizes,ext_path=DIR/file:9G,ext_wbuf_size=16", "-I 5m", "-c 16384", "-v", "-u 11211"},
			settings: map[string]string{"maxbytes": "268435456", "item_size_max": "5242880", "ext_item_size": "512", "ext_compact_under": "4"},
		},
		{
			name: "Mimir's chart", uid: 11211, args: []string{"-m 512", "--extended=modern", "-I 1m", "-c 16384", "-v", "-u 11211", "-t 3"},
			settings: map[string]string{"maxbytes": "536870912", "item_size_max": "1048576", "num_threads": "3"},
		},
		{name: "Tempo's chart", uid: 1000, settings: map[string]string{"maxbytes": "67108864"}},
		{
			name: "Sentry's chart", uid: 1001, args: []string{"memcached", "-u memcached", "-p 11211", "-v", "-m 256", "-I 26214400"},
			env:      []string{"MEMCACHED_MEMORY_LIMIT=256", "MEMCACHED_MAX_ITEM_SIZE=26214400"},
			settings: map[string]string{"maxbytes": "268435456", "item_size_max": "26214400"},
		},
	}
}

// command writes the recipe's files, and moves its server to a free loopback port.
func (r recipe) command(t *testing.T) *exec.Cmd {
	t.Helper()
	dir := tempDir(t)
	must(t, os.Chmod(dir, 0o777))
	inDir := func(texts ...string) (placed []string) {
		for _, text := range texts {
			placed = append(placed, strings.ReplaceAll(text, "DIR", dir))
		}
		return placed
	}
	for name, content := range r.files {
		must(t, os.Chmod(writeFile(t, filepath.Join(dir, name), inDir(content)[0]), 0o644))
	}
	cmd := withEnv(command(t, append(inDir(r.args...), onLoopback...)...), inDir(r.env...)...)
	cmd.Dir = "/"
	if r.uid != 0 && os.Geteuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: r.uid, Gid: r.uid}}
	}
	return cmd
}

func (r recipe) check(t *testing.T, s *server) {
	t.Helper()
	c := s.dial()
	if r.user != "" {
		s.dial().expectPrefix("get k", "CLIENT_ERROR unauthenticated")
		if s.admits(r.user, "wrong") || r.user != "root" && s.admits("root", password) {
			t.Error("a wrong login was admitted")
		}
		s.dial().call(packet{opcode: opSASLAuth, key: "PLAIN", value: "\x00" + r.user + "\x00" + password}, statusOK)
		c.expect(loginRequest(r.user, password), "STORED")
	}
	c.set("k", "v")
	c.wantValue("k", "v")
	got := c.stats("settings")
	for name, want := range r.settings {
		if got[name] != want {
			t.Errorf("%s is %q, want %q", name, got[name], want)
		}
	}
	s.stop(syscall.SIGTERM)
	wantContains(t, s.log(), r.warning)
	wantAbsent(t, s.log(), password)
}

func TestItStartsAsPackagesStartMemcached(t *testing.T) {
	t.Parallel()
	for _, r := range recipes() {
		t.Run(r.name, func(t *testing.T) { r.check(t, serve(t, r.command(t))) })
	}
}

func TestALostLogReaderCostsOnlyTheLog(t *testing.T) {
	t.Parallel()
	for _, fate := range []string{"leaves", "stalls"} {
		reader, writer, err := os.Pipe()
		must(t, err)
		t.Cleanup(func() { _ = reader.Close() })
		path := filepath.Join(tempDir(t), "cache")
		cmd := exec.Command("sh", append([]string{"-c", `exec "$0" -vv -e "$@" 2>&3`, slabd(t), path}, onLoopback...)...)
		cmd.ExtraFiles = []*os.File{writer}
		s := serve(t, cmd)
		must(t, writer.Close())
		if fate == "leaves" {
			must(t, reader.Close())
		}
		const items = 2000 // their log is larger than a pipe
		s.dial().fill("k", items, 10)
		s.stop(syscall.SIGUSR1)
		start(t, "-e", path).dial().wantAll("k", items, 10)
	}
}

func TestADaemonKeepsTheNameOfItsLink(t *testing.T) {
	t.Parallel()
	addr, link := reserveAddr(t), filepath.Join(tempDir(t), "memcached")
	must(t, os.Symlink(slabd(t), link))
	wantContains(t, spawn(t, exec.Command(link, "-V")).output(), "memcached 1.6.45 (slabd")

	spawn(t, exec.Command(link, "-d", "-l", addr)).output()
	pid := dial(t, "tcp", addr).stats("")["pid"]
	t.Cleanup(func() { must(t, syscall.Kill(atoi(t, pid), syscall.SIGKILL)) })
	if name := readFile(t, "/proc/"+pid+"/comm"); name != "memcached\n" {
		t.Errorf("the daemon is named %q", name)
	}
}
