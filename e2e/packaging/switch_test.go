//go:build interop

package packaging

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// fakeSystemctl knows Debian's memcached unit, and records the calls that change
// something. With FAIL set, the unit does not start while it has a drop-in.
const fakeSystemctl = `#!/bin/sh
case "$*" in
  show*\ memcached.service) grep ^ExecStart= /lib/systemd/system/memcached.service ;;
  show*) echo ExecStart= ;;
  *) echo "systemctl $*" ;;
esac
! { [ "$1" = restart ] && [ -n "$FAIL" ] && [ -d /etc/systemd/system/memcached.service.d ]; }
`

// checkSwitch runs the package's slabd-switch, with a folder of its own in place of /etc/systemd/system.
func checkSwitch(t *testing.T, root string) {
	t.Helper()
	units, tools := t.TempDir(), t.TempDir()
	must(t, os.WriteFile(filepath.Join(tools, "systemctl"), []byte(fakeSystemctl), 0o755))
	must(t, os.WriteFile(filepath.Join(tools, "journalctl"), []byte("#!/bin/sh\n"), 0o755))
	path := fmt.Sprintf("PATH=%s:%s/usr/bin:%[2]s/usr/sbin:%s", tools, root, os.Getenv("PATH"))
	shell := func(line string) string {
		return run(t, "env", path, "unshare", "--mount", "sh", "-c", `mount --bind "$0" /etc/systemd/system && { `+line+` 2>&1; echo "status $?"; }`, units)
	}
	wantNoDropIn := func() {
		t.Helper()
		if left, _ := os.ReadDir(units); len(left) > 0 {
			t.Errorf("%s is left", left[0].Name())
		}
	}

	wantIn(t, shell("slabd-switch on other"), "no unit other.service", "status 1")
	wantIn(t, shell("FAIL=1 slabd-switch on"), "reset-failed memcached.service\nsystemctl restart", "runs memcached again", "status 1")
	wantNoDropIn()

	wantIn(t, shell("slabd-switch on"), "systemctl daemon-reload\nsystemctl restart memcached.service", "status 0")
	if complaints := shell("systemd-analyze verify --man=no memcached.service"); strings.Contains(complaints, "slabd") {
		t.Errorf("systemd finds fault with the drop-in:\n%s", complaints)
	}
	checkDropIn(t, run(t, "cat", filepath.Join(units, "memcached.service.d/10-slabd.conf")))

	wantIn(t, shell("slabd-switch off"), "systemctl daemon-reload\nsystemctl try-restart memcached.service", "status 0")
	wantNoDropIn()
}

// checkDropIn does what systemd does with the drop-in and Debian's unit, whose
// own wrapper then reads a memcached.conf.
func checkDropIn(t *testing.T, dropIn string) {
	t.Helper()
	bind := regexp.MustCompile(`(?m)^BindReadOnlyPaths=(.*):(.*)$`).FindStringSubmatch(dropIn)
	if bind == nil {
		t.Fatalf("no mount in:\n%s", dropIn)
	}
	port, conf := freePort(t), filepath.Join(t.TempDir(), "memcached.conf")
	must(t, os.WriteFile(conf, []byte("-d\nlogfile /var/log/memcached.log\n-m 48\n-p "+port+"\n-u memcache\n-l 127.0.0.1\n"), 0o644))
	server := exec.CommandContext(t.Context(), "unshare", "--mount", "sh", "-c", `mount --bind "$0" "$1" && shift && exec "$@"`, bind[1], bind[2],
		"setpriv", "--no-new-privs", "--inh-caps=-all", "--bounding-set=-all,+setgid,+setuid,+sys_resource",
		"/usr/share/memcached/scripts/systemd-memcached-wrapper", conf)
	server.Stderr = t.Output()
	must(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	wantServing(t, port)
	wantIn(t, ask(t, port, "stats settings\r\n"), fmt.Sprintf("maxbytes %d\r", 48<<20))
}
