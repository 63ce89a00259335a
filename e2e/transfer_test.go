//go:build linux

package e2e

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

// pipe runs "from | to", and requires both to succeed.
func pipe(t *testing.T, from, to *exec.Cmd) {
	t.Helper()
	r, w, err := os.Pipe()
	must(t, err)
	from.Stdout, to.Stdin = w, r
	source, sink := spawn(t, from), spawn(t, to)
	must(t, w.Close())
	must(t, r.Close())
	source.output()
	sink.output()
}

func TestDumpAndRestoreWithLoginsAndTLS(t *testing.T) {
	t.Parallel()
	site, file := newSite(t), passwordFile(t)
	from := start(t, site.args("-Y", file, "-o", "ssl_verify_mode=2")...)
	to := serve(t, saslCommand(t, file, site.args()...))
	from.dial().secure(site.config(site.client)).login().storeAssorted()

	client := func(password string, args ...string) *exec.Cmd {
		args = append(args, "--user", user, "--tls-ca", site.authority.certFile)
		return withEnv(command(t, args...), "SLABD_PASSWORD="+password)
	}
	dump := []string{"dump", from.addr, "--tls-cert", site.client.certFile, "--tls-key", site.client.keyFile}
	pipe(t, client(password, dump...), client(password, "restore", to.addr))
	to.dial().secure(site.config(nil)).login().wantAssorted()

	wantRefusal(t, client("wrong", dump...), from.addr)
	wantRefusal(t, client(password, "dump", from.addr), "--tls-cert")
	wantRefusal(t, command(t, "dump", to.addr, "--tls-ca", site.authority.certFile), "--user")
}

func TestDumpsAndSnapshotsShareTheirFormat(t *testing.T) {
	t.Parallel()
	s := start(t)
	s.dial().storeAssorted()
	path := writeFile(t, snapshotPath(t), spawn(t, command(t, "dump", s.addr)).output())
	s = start(t, "-e", path)
	s.dial().wantAssorted()
	s.stop(syscall.SIGTERM)

	restore := func(s *server, stream string) *exec.Cmd {
		cmd := command(t, "restore", s.addr)
		cmd.Stdin = strings.NewReader(stream)
		return cmd
	}
	saved := readFile(t, path)
	s = start(t)
	spawn(t, restore(s, saved)).output()
	s.dial().wantAssorted()
	wantRefusal(t, restore(start(t), saved[:len(saved)/2]), "damaged")
}

func TestPing(t *testing.T) {
	t.Parallel()
	socket := snapshotPath(t)
	start(t, "-s", socket)
	for _, addr := range []string{start(t).addr, socket, start(t, "-Y", passwordFile(t)).addr, start(t, "-B", "binary").addr} {
		wantContains(t, spawn(t, command(t, "ping", "--timeout", patience.String(), addr)).output(), "alive")
	}
	closed := reserveAddr(t)
	wantRefusal(t, command(t, "ping", closed), closed)

	frozen := start(t)
	frozen.signal(syscall.SIGSTOP)
	eventually(t, "the server has stopped", func() bool { return strings.Contains(frozen.proc("status"), "(stopped)") })
	wantRefusal(t, command(t, "ping", "--timeout", "200ms", frozen.addr), frozen.addr)
}
