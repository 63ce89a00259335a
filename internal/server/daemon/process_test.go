package daemon

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// What changes a whole process is tried in a copy of the test binary, which
// plays the role named in this variable.
const roleEnv = "DAEMON_TEST_ROLE"

func TestMain(m *testing.M) {
	role := os.Getenv(roleEnv)
	if role == "" {
		os.Exit(m.Run())
	}
	if err := play(role); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(3)
	}
}

func play(role string) error {
	switch role {
	case "user":
		account, err := FindAccount(os.Args[1])
		if err == nil {
			err = account.Become()
		}
		fmt.Println(os.Getuid(), os.Geteuid(), os.Getgid())
		return err
	case "descriptors":
		if err := unix.Setrlimit(unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: 50, Max: 200}); err != nil {
			return err
		}
		limit, err := RaiseDescriptorLimit(100)
		fmt.Println(limit)
		return err
	}
	isParent, status, err := Detach(false)
	if err != nil {
		return err
	}
	if isParent {
		os.Exit(status)
	}
	switch role {
	case "failing daemon":
		return syscall.EADDRINUSE
	case "killed daemon":
		return syscall.Kill(os.Getpid(), syscall.SIGKILL)
	}
	conn, err := net.Dial("unix", os.Args[1])
	if err != nil {
		return err
	}
	Ready()
	_, err = io.Copy(conn, conn)
	return err
}

func run(t *testing.T, role string, args ...string) (output string, status int) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), os.Args[0], args...)
	cmd.Env = append(os.Environ(), roleEnv+"="+role, "NOTIFY_SOCKET=")
	cmd.WaitDelay = time.Minute
	var out bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &out
	if err := cmd.Run(); err != nil && cmd.ProcessState.ExitCode() <= 0 {
		t.Fatalf("%s: %v: %s", role, err, &out)
	}
	return out.String(), cmd.ProcessState.ExitCode()
}

func TestDaemonOutlivesItsParentAndReleasesItsOutput(t *testing.T) {
	listener, err := net.Listen("unix", filepath.Join(shortTempDir(t), "s"))
	must(t, err)
	defer func() { _ = listener.Close() }()
	if output, status := run(t, "daemon", listener.Addr().String()); status != 0 || output != "" {
		t.Fatalf("status %d: %s", status, output)
	}
	conn, err := listener.Accept()
	must(t, err)
	defer func() { _ = conn.Close() }()
	_, err = conn.Write([]byte("x"))
	must(t, err)
	_, err = io.ReadFull(conn, make([]byte, 1))
	must(t, err)
}

func TestParentFailsWithTheDaemon(t *testing.T) {
	for role, want := range map[string]string{"failing daemon": "address already in use", "killed daemon": "signal: killed"} {
		output, status := run(t, role)
		if status != 3 || !strings.Contains(output, want) || strings.Count(output, "\n") != 1 {
			t.Errorf("%s: status %d: %q", role, status, output)
		}
	}
}

func TestBecomingAnotherUser(t *testing.T) {
	unchanged := fmt.Sprintln(os.Getuid(), os.Geteuid(), os.Getgid())
	wants := map[string]string{"54321": unchanged, "no-such-user": unchanged, "": unchanged}
	if os.Geteuid() == 0 {
		wants = map[string]string{"54321": "54321 54321 54321\n", "no-such-user": "there is no user", "": unchanged, "root": unchanged}
	}
	for name, want := range wants {
		if output, _ := run(t, "user", name); !strings.Contains(output, want) {
			t.Errorf("-u %q: got %q, want %q", name, output, want)
		}
	}
}

func TestDescriptorLimitRisesToTheHardLimit(t *testing.T) {
	if output, _ := run(t, "descriptors"); output != "200\n" {
		t.Errorf("got %q", output)
	}
}
