//go:build !linux

package flash

import "golang.org/x/sys/unix"

func lock(fd int) error              { return unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB) }
func adviseRandom(int)               {}
func startWriteback(int, int64, int) {}
func syncData(fd int) error          { return unix.Fsync(fd) }

type cacheProbe struct{}

// ReadCached cannot tell here what is cached.
func (cacheProbe) ReadCached([][]byte, int64) bool { return false }
