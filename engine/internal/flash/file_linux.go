package flash

import (
	"errors"
	"os"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// lock takes the kind of lock that memcached's also conflicts with.
func lock(fd int) error {
	return unix.FcntlFlock(uintptr(fd), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK})
}

// Advice that is refused costs speed, never correctness.
func adviseRandom(fd int) { _ = unix.Fadvise(fd, 0, 0, unix.FADV_RANDOM) }

func startWriteback(fd int, offset int64, n int) {
	_ = unix.SyncFileRange(fd, offset, int64(n), unix.SYNC_FILE_RANGE_WRITE)
}

func syncData(fd int) error { return unix.Fdatasync(fd) }

// cacheProbe remembers what the kernel or the file system has refused.
type cacheProbe struct{ noCachestat, noNowait atomic.Bool }

var osPage = int64(os.Getpagesize())

// ReadCached asks first whether the bytes are cached, where it can. RWF_NOWAIT
// alone does not wait for data, but newer kernels let it start a read, and to
// start one can mean waiting for a busy disk's queue or for the file's block map.
func (d *disk) ReadCached(spans [][]byte, offset int64) bool {
	if d.noNowait.Load() || len(spans) > maxSpans {
		return false
	}
	var size int64
	for _, span := range spans {
		size += int64(len(span))
	}
	if !d.noCachestat.Load() {
		var stat unix.Cachestat_t
		if unix.Cachestat(uint(d.fd), &unix.CachestatRange{Off: uint64(offset), Len: uint64(size)}, &stat, 0) != nil {
			d.noCachestat.Store(true)
		} else if int64(stat.Cache) <= (offset+size-1)/osPage-offset/osPage {
			return false
		}
	}
	n, err := unix.Preadv2(d.fd, spans, offset, unix.RWF_NOWAIT)
	if err != nil && errors.Is(err, errors.ErrUnsupported) {
		d.noNowait.Store(true)
	}
	return err == nil && int64(n) == size
}
