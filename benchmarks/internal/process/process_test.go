package process

import "testing"

func TestSyscallTotals(t *testing.T) {
	if got, err := perfTotal("a warning\n1234;;raw_syscalls:sys_enter;99;100.00;;\n"); got != 1234 || err != nil {
		t.Errorf("perf: got %d, error %v", got, err)
	}
	if _, err := perfTotal("<not counted>;;raw_syscalls:sys_enter;0;100.00;;\n"); err == nil {
		t.Error("perf counted nothing, and that passed")
	}
	if got, err := straceTotal("calls syscall\n--- ---\n 10 read\n 5 write\n--- ---\n 15 total\n"); got != 15 || err != nil {
		t.Errorf("strace: got %d, error %v", got, err)
	}
}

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
