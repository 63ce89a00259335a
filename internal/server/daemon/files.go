package daemon

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"slabd/internal/textfile"
)

// WritePIDFile writes the process's id to path, and returns a function that
// removes the file unless another process has taken it over since.
func WritePIDFile(path string) (remove func(), err error) {
	content := strconv.Itoa(os.Getpid()) + "\n"
	if err := replaceFile(path, content); err != nil {
		return nil, fmt.Errorf("cannot write the pid file %q: %w; give -P a file in a writable folder", path, err)
	}
	return func() {
		if now, err := os.ReadFile(path); err == nil && string(now) == content {
			_ = os.Remove(path) // after -u, the folder may no longer be ours
		}
	}, nil
}

// RunningPID returns the id in a pid file if another process has it, and otherwise 0.
func RunningPID(path string) int {
	content, _ := textfile.Read(path) // no file names no process
	pid, err := strconv.Atoi(strings.TrimSpace(string(content)))
	if err != nil || pid <= 0 || pid == os.Getpid() || errors.Is(syscall.Kill(pid, 0), syscall.ESRCH) {
		return 0
	}
	return pid
}

// PortFileVariable names the file for [WritePortFile].
const PortFileVariable = "MEMCACHED_PORT_FILENAME"

// WritePortFile reports the bound TCP and UDP ports. With no port the file is empty.
func WritePortFile(path string, bound []net.Addr) error {
	var lines strings.Builder
	for _, addr := range bound {
		at, err := netip.ParseAddrPort(addr.String())
		if err != nil {
			continue // a Unix socket
		}
		family := "INET6"
		if at.Addr().Unmap().Is4() {
			family = "INET"
		}
		fmt.Fprintf(&lines, "%s %s: %d\n", strings.ToUpper(strings.TrimRight(addr.Network(), "46")), family, at.Port())
	}
	if err := replaceFile(path, lines.String()); err != nil {
		return fmt.Errorf("cannot write the port file %q: %w; point %s into a writable folder", path, err, PortFileVariable)
	}
	return nil
}

// replaceFile renames a finished file into place, so that a reader who polls
// for it never sees a part.
func replaceFile(path, content string) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return errors.New("something other than a file is there")
	}
	temp, err := os.CreateTemp(filepath.Dir(path), ".slabd-*")
	if err != nil {
		return errors.Unwrap(err) // without the temporary name
	}
	_, err = temp.WriteString(content)
	for _, next := range []error{temp.Chmod(0o644), temp.Close()} {
		if err == nil {
			err = next
		}
	}
	if err == nil {
		err = os.Rename(temp.Name(), path)
	}
	if err != nil {
		_ = os.Remove(temp.Name())
	}
	return err
}
