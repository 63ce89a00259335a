//go:build linux && interop

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
)

func needRoot(t *testing.T) {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Fatal("this test needs root")
	}
}

func TestHelmArgumentsAsAnotherUser(t *testing.T) {
	t.Parallel()
	needRoot(t)
	const uid = 54321 // not that of -u, which is ignored without root
	cmd := serverCommand(t, "-m 10", "--extended=modern,track_sizes", "-I 1m", "-c 16384", "-v", "-u 11211")
	cmd.Dir = "/"
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uid, Gid: uid}}
	s := serve(t, cmd)
	c := s.dial()
	c.set("k", valueOf("k", 1000<<10))
	c.wantValue("k", valueOf("k", 1000<<10))
	c.wantStat("", "limit_maxbytes", 10<<20)
	if sizes := c.stats("sizes"); len(sizes) != 1 || sizes["sizes_status"] != "" {
		t.Errorf("stats sizes answered %v for one item", sizes)
	}
	if got := s.status("Uid"); got != uid {
		t.Errorf("the server runs as %d", got)
	}
	s.stop(syscall.SIGTERM)
}

func TestPrivilegesAreDroppedAfterBinding(t *testing.T) {
	t.Parallel()
	needRoot(t)
	const nobody = 65534
	// Only root can bind in the first folder, and anyone can save in the second.
	socket, snapshot := filepath.Join(tempDir(t), "socket"), snapshotPath(t)
	must(t, os.Chmod(filepath.Dir(snapshot), 0o777))
	s := start(t, "-u", "nobody", "-s", socket, "-e", snapshot)
	dial(t, "unix", socket).set("k", "v")

	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", s.cmd.Process.Pid))
	must(t, err)
	dropped := regexp.MustCompile(fmt.Sprintf(`Uid:(\s+%d){4}\nGid:(\s+%[1]d){4}\n`, nobody))
	if len(threads) == 0 {
		t.Fatal("the server has no threads")
	}
	for _, thread := range threads {
		if status, err := os.ReadFile(thread); err == nil && !dropped.Match(status) {
			t.Errorf("a thread kept its privileges:\n%s", status)
		}
	}

	s.stop(syscall.SIGTERM)
	start(t, "-u", "nobody", "-e", snapshot).dial().wantValue("k", "v")
	wantAbsent(t, s.log(), "running as root")
}

func TestRootWithoutAUser(t *testing.T) {
	t.Parallel()
	needRoot(t)
	s := start(t)
	s.awaitLog("running as root")
	s.dial().ping()
	wantRefusal(t, serverCommand(t, "-u", "no-such-user"), "no-such-user")
}

func TestFullDiskDuringTheSave(t *testing.T) {
	t.Parallel()
	needRoot(t)
	path := snapshotPath(t)
	dir := filepath.Dir(path)
	must(t, syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=1m"))
	t.Cleanup(func() { must(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })

	s := start(t, "-e", path)
	s.dial().fill("k", 4000, 1000)
	wantFailedSave(t, s, path, fmt.Sprint(syscall.ENOSPC))
}
