//go:build interop

package packaging

import (
	"runtime"
	"strings"
	"testing"
)

// Each container has a network of its own, so the server can have the usual port.
func TestShellImage(t *testing.T) {
	image := buildImage(t, runtime.GOARCH, "shell")
	probe := func(t *testing.T, container string, command ...string) string {
		t.Helper()
		return mustPodman(t, append([]string{"exec", container}, command...)...)
	}
	askInside := func(t *testing.T, container, commands string) string {
		t.Helper()
		return probe(t, container, "sh", "-c", `printf '%squit\r\n' "$0" | nc 127.0.0.1 11211`, commands)
	}

	t.Run("passes the charts' probes", func(t *testing.T) {
		for _, test := range []struct {
			options string
			args    []string
		}{
			{"--user 1000", nil},
			{"", []string{"-m 10", "--extended=modern,track_sizes", "-u 11211"}},
			{"--user 1001", []string{"memcached", "-u memcached", "-p 11211", "-v"}},
			{"--entrypoint memcached", []string{"-m", "10"}},
		} {
			container := start(t, image, "--network none "+test.options, test.args...)
			wantHealthy(t, container)
			if pid := probe(t, container, "pgrep", "memcached"); pid != "1" {
				t.Errorf("pgrep found %q", pid)
			}
			wantIn(t, askInside(t, container, "version\r\n"), "VERSION 1.6.45")
			wantIn(t, probe(t, container, "sh", "-c", "memcached -V"), "memcached 1.6.45")
			stop(t, container)
		}
	})
	t.Run("runs an entry script that writes its password file", func(t *testing.T) {
		const script = `echo "chat@$(hostname):$MEMCACHED_PASSWORD" >"$MEMCACHED_SASL_PWDB"; exec memcached -S`
		container := start(t, image, "--network none --read-only=false -e MEMCACHED_PASSWORD=pw -e MEMCACHED_SASL_PWDB=/home/memcache/users",
			"sh", "-euc", script)
		wantHealthy(t, container)
		wantIn(t, askInside(t, container, "get k\r\nset login 0 0 7\r\nchat pw\r\n"), "CLIENT_ERROR", "STORED")
	})
	t.Run("takes Bitnami's command, variables and stop hook", func(t *testing.T) {
		container := start(t, image, "--network none -e MEMCACHED_PASSWORD=pw -e MEMCACHED_CACHE_SIZE=10 "+
			"--entrypoint /opt/bitnami/scripts/memcached/entrypoint.sh", "/run.sh", "-t", "3")
		wantHealthy(t, container)
		wantIn(t, askInside(t, container, "get k\r\nset login 0 0 7\r\nroot pw\r\nstats settings\r\n"),
			"CLIENT_ERROR", "STORED", "maxbytes 10485760", "num_threads 3")
		// The hook ends with the container, so it may not live to report success.
		_, _ = podman("exec", container, "/bin/sh", "-c", "/usr/bin/pkill -10 memcached")
		eventually(t, func() error {
			_, err := try("sh", "-c", `podman --runtime runc logs "$0" 2>&1 | grep -q 'user defined signal 1'`, container)
			return err
		})
		if status := strings.TrimSpace(mustPodman(t, "wait", container)); status != "0" {
			t.Errorf("exit status %s after SIGUSR1", status)
		}
	})
}
