package process

import "testing"

func TestUsageFile(t *testing.T) {
	for groups, want := range map[string]string{
		"0::/box\n":                           "/sys/fs/cgroup/box/memory.current",
		"0::/other\n4:memory:/box\n1:cpu:/\n": "/sys/fs/cgroup/memory/box/memory.usage_in_bytes",
	} {
		if got := usageFile(groups); got != want {
			t.Errorf("%q: got %s, want %s", groups, got, want)
		}
	}
}
