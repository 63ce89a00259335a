//go:build linux && interop

package e2e

import (
	"flag"
	"os/exec"
	"slices"
	"testing"
)

var memcachedPath = flag.String("memcached", "memcached", "the real memcached `program` to compare with")

// program finds an outside program, or names the Debian package that has it.
func program(t *testing.T, name, debianPackage string, args ...string) *exec.Cmd {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return exec.Command(path, args...)
		}
	}
	t.Fatalf("%s is missing: install Debian's %s", name, debianPackage)
	return nil
}

func startMemcached(t *testing.T, args ...string) *server {
	t.Helper()
	// memcached insists on -u when it is root, and ignores it otherwise.
	args = slices.Concat(onLoopback, []string{"-u", "root"}, args)
	return serve(t, program(t, *memcachedPath, "memcached", args...))
}
