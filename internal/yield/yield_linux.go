package yield

import "golang.org/x/sys/unix"

func toThreads() { _, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0) }
