package daemon

import (
	"errors"
	"fmt"
	"math"
	"runtime/debug"

	"golang.org/x/sys/unix"
)

// RaiseDescriptorLimit asks for at least want descriptors, past the hard limit
// if the process may, and returns how many it can have, be that more or fewer.
func RaiseDescriptorLimit(want int) (int, error) {
	limit, err := raise(unix.RLIMIT_NOFILE, uint64(max(want, 0)))
	if err != nil {
		return 0, fmt.Errorf("cannot read the descriptor limit: %w", err)
	}
	return int(min(limit, math.MaxInt32)), nil
}

// RaiseLockLimit lifts the limit on locked memory as far as the process may, and returns it in bytes.
func RaiseLockLimit() int64 {
	limit, _ := raise(unix.RLIMIT_MEMLOCK, unix.RLIM_INFINITY) // locking then fails, and says so
	return int64(min(limit, math.MaxInt64))
}

// EnableCoreDumps makes a crash leave a core file. Call it after
// [Account.Become], because a change of user turns core dumps off.
func EnableCoreDumps() error {
	limit, err := raise(unix.RLIMIT_CORE, unix.RLIM_INFINITY)
	if err == nil && limit == 0 {
		err = errors.New("the hard limit is 0")
	}
	if err == nil {
		err = setDumpable()
	}
	if err != nil {
		return fmt.Errorf("cannot enable core dumps: %w; raise ulimit -c, or remove -r", err)
	}
	debug.SetTraceback("crash")
	return nil
}

// raise never lowers a limit. It returns the soft limit that results.
func raise(resource int, want uint64) (uint64, error) {
	var limit unix.Rlimit
	if err := unix.Getrlimit(resource, &limit); err != nil {
		return 0, err
	}
	for _, try := range []uint64{max(want, limit.Max), limit.Max} {
		if unix.Setrlimit(resource, &unix.Rlimit{Cur: try, Max: try}) == nil {
			break
		}
	}
	err := unix.Getrlimit(resource, &limit)
	return limit.Cur, err
}
