//go:build linux && interop

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
)

const nobodyID = 65534

// underUnit gives cmd the root of Debian's and RHEL's units, which can change its
// user and its limits, and cannot read, write or give away another's files.
func underUnit(t *testing.T, cmd *exec.Cmd) *exec.Cmd {
	t.Helper()
	needRoot(t)
	confine := []string{"--no-new-privs", "--inh-caps=-all", "--bounding-set=-all,+setgid,+setuid,+sys_resource"}
	confined := exec.Command("setpriv", slices.Concat(confine, cmd.Args)...)
	confined.Env, confined.Dir = cmd.Env, cmd.Dir
	return confined
}

func wantOwner(t *testing.T, uid uint32, paths ...string) {
	t.Helper()
	for _, path := range paths {
		info, err := os.Lstat(path)
		must(t, err)
		if stat := as[*syscall.Stat_t](info.Sys()); stat.Uid != uid || stat.Gid != uid {
			t.Errorf("%s belongs to %d:%d, want %d", path, stat.Uid, stat.Gid, uid)
		}
	}
}

func TestPackagesStartUnderTheirUnits(t *testing.T) {
	t.Parallel()
	for _, r := range recipes() {
		if r.uid == 0 {
			t.Run(r.name, func(t *testing.T) { r.check(t, serve(t, underUnit(t, r.command(t)))) })
		}
	}
}

func TestFilesThatOnlyTheUserCanReach(t *testing.T) {
	t.Parallel()
	needRoot(t)
	users := passwordFile(t)
	dir := filepath.Dir(users)
	must(t, os.Chown(dir, nobodyID, nobodyID))
	must(t, os.Chown(users, nobodyID, nobodyID))
	socket, pid, snapshot := filepath.Join(dir, "socket"), filepath.Join(dir, "pid"), filepath.Join(dir, "cache")

	s := serve(t, underUnit(t, command(t, "-u", "nobody", "-Y", users, "-s", socket, "-P", pid, "-e", snapshot)))
	dial(t, "unix", socket).login().set("k", "v")
	wantOwner(t, nobodyID, socket, pid)
	s.stop(syscall.SIGTERM)
	wantOwner(t, nobodyID, snapshot)
	wantAbsent(t, s.log(), `"warn"`)
	if exists(socket) || exists(pid) {
		t.Error("the socket or the pid file was left behind")
	}
}

func TestFilesThatOnlyRootCanReach(t *testing.T) {
	t.Parallel()
	needRoot(t)
	users := passwordFile(t)
	socket, pid := filepath.Join(filepath.Dir(users), "socket"), filepath.Join(filepath.Dir(users), "pid")
	args := []string{"-u", "nobody", "-Y", users, "-s", socket, "-P", pid}

	s := serve(t, command(t, args...))
	dial(t, "unix", socket).login().ping()
	wantOwner(t, nobodyID, socket)
	wantOwner(t, 0, pid)
	s.stop(syscall.SIGTERM)

	must(t, os.Remove(socket)) // its owner could not
	s = serve(t, underUnit(t, command(t, args...)))
	dial(t, "unix", socket).login().ping()
	s.awaitLog("stays root's")
}

func TestAFileThatOnlyAGroupOfRootsCanRead(t *testing.T) {
	t.Parallel()
	needRoot(t)
	const group = 54321
	users := passwordFile(t)
	must(t, os.Chown(users, group, group))
	must(t, os.Chmod(users, 0o640))
	cmd := underUnit(t, serverCommand(t, "-u", "nobody", "-Y", users))
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Groups: []uint32{group}}}
	s := serve(t, cmd)
	s.dial().login().ping()
	wantAbsent(t, s.proc("status"), "Groups:\t54321")
}

func TestMemoryThatCannotBeLockedIsAWarning(t *testing.T) {
	t.Parallel()
	needRoot(t)
	for limit, locks := range map[string]bool{"65536": false, "4500000": false, "8388608": true} {
		cmd := exec.Command("prlimit", slices.Concat([]string{"--memlock=" + limit, slabd(t), "-k", "-m", "4"}, onLoopback)...)
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobodyID, Gid: nobodyID}}
		s := serve(t, cmd)
		s.dial().set("k", "v")
		if locked := s.status("VmLck") > 0; locked != locks {
			t.Errorf("under a limit of %s, locked is %t", limit, locked)
		}
		if !locks {
			s.awaitLog("-k is without effect")
		}
	}
}
