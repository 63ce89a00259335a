//go:build interop

package packaging

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestRelease(t *testing.T) {
	dist := t.TempDir()
	run(t, "../../deploy/release.sh", "v"+testVersion, dist)
	wantIn(t, run(t, "env", "-C", dist, "sha256sum", "--check", "SHA256SUMS"), "amd64.deb: OK", "arm64.tar.gz: OK")

	for arch := range machines {
		t.Run("archive for "+arch, func(t *testing.T) {
			dir, name := t.TempDir(), "slabd_"+testVersion+"_linux_"+arch
			run(t, "tar", "-C", dir, "-xf", filepath.Join(dist, name+".tar.gz"))
			checkInstalled(t, filepath.Join(dir, name, "slabd"), arch, "-l 127.0.0.1")
			wantNotices(t, filepath.Join(dir, name, "THIRD-PARTY-NOTICES"))
			wantLinkedFiles(t, filepath.Join(dir, name))
			wantIn(t, run(t, "find", filepath.Join(dir, name)), "man1/slabd.1.gz", "completions/slabd", "/_slabd", "/slabd.fish", "/slabd-switch")
		})
		t.Run("deb for "+arch, func(t *testing.T) {
			checkDeb(t, filepath.Join(dist, "slabd_"+testVersion+"_"+arch+".deb"), arch)
		})
	}
}

// wantLinkedFiles follows each link from a package's docs into deploy/.
func wantLinkedFiles(t *testing.T, dir string) {
	t.Helper()
	links := run(t, "grep", "-rhoP", `\]\(\.\./\Kdeploy/[^)#]+`, filepath.Join(dir, "docs"))
	wantIn(t, links, "deploy/alerts.yml", "deploy/dashboard.json")
	for link := range strings.FieldsSeq(links) {
		_, err := os.Stat(filepath.Join(dir, link))
		must(t, err)
	}
}

// checkDeb installs and purges the package in a root of its own.
func checkDeb(t *testing.T, deb, arch string) {
	t.Helper()
	root := t.TempDir()
	must(t, os.MkdirAll(filepath.Join(root, "var/lib/dpkg"), 0o755))
	dpkg := func(args ...string) string {
		return run(t, "dpkg", append([]string{
			"--root", root, "--log", filepath.Join(root, "log"), "--force-script-chrootless,architecture,not-root",
		}, args...)...)
	}
	dpkg("--install", deb)
	wantIn(t, dpkg("--status", "slabd"), "install ok installed", "Version: 9.8.7~rc1", "Architecture: "+arch)
	wantIn(t, run(t, "cat", filepath.Join(root, "lib/systemd/system/slabd.service")), "Type=notify", "slabd $OPTIONS")
	wantLinkedFiles(t, filepath.Join(root, "usr/share/doc/slabd"))

	binary := filepath.Join(root, "usr/bin/slabd")
	checkInstalled(t, binary, arch, run(t, "sh", "-c", `. "$0" && echo "$OPTIONS"`, filepath.Join(root, "etc/default/slabd")))
	if arch == runtime.GOARCH {
		checkShared(t, filepath.Join(root, "usr/share"), filepath.Join(root, "usr/share/doc/slabd/THIRD-PARTY-NOTICES"))
		checkSwitch(t, root)
	}

	dpkg("--purge", "slabd")
	if _, err := os.Stat(binary); err == nil {
		t.Error("purging left the binary")
	}
}

// checkInstalled runs a native binary as systemd would: in /, with a bare
// environment, waiting to be told that it is ready.
func checkInstalled(t *testing.T, binary, arch, options string) {
	t.Helper()
	wantStatic(t, binary, arch)
	if arch != runtime.GOARCH {
		return
	}
	notifications, err := net.ListenPacket("unixgram", filepath.Join(t.TempDir(), "n"))
	must(t, err)
	defer func() { _ = notifications.Close() }()
	must(t, notifications.SetDeadline(time.Now().Add(patience)))
	expect := func(want string) {
		t.Helper()
		message := make([]byte, 256)
		n, _, err := notifications.ReadFrom(message)
		must(t, err)
		wantIn(t, string(message[:n]), want)
	}

	port := freePort(t)
	server := exec.CommandContext(t.Context(), binary, append(strings.Fields(options), "-p", port)...)
	server.Dir, server.Stderr = "/", t.Output()
	server.Env = []string{"NOTIFY_SOCKET=" + notifications.LocalAddr().String()}
	must(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	expect("READY=1")
	wantServing(t, port)
	must(t, server.Process.Signal(syscall.SIGHUP))
	expect("RELOADING=1")
	expect("READY=1")
	must(t, server.Process.Signal(syscall.SIGTERM))
	expect("STOPPING=1")
	must(t, server.Wait())
}
