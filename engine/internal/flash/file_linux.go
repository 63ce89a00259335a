package flash

import (
	"os"
	"sync/atomic"
	"unsafe"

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

// directSpans is enough for a header and 128 KiB in scattered segments.
const directSpans = 20

// ReadCached asks first whether the bytes are cached, where it can. RWF_NOWAIT
// alone does not wait for data, but newer kernels let it start a read, and to
// start one can mean waiting for a busy disk's queue or for the file's block map.
func (d *disk) ReadCached(spans [][]byte, offset int64) bool {
	if d.noNowait.Load() || len(spans) > directSpans {
		return false
	}
	var size int64
	var vectors [directSpans]unix.Iovec
	for i, span := range spans {
		vectors[i].Base = unsafe.SliceData(span)
		vectors[i].SetLen(len(span))
		size += int64(len(span))
	}
	// Neither call waits, so the runtime need not be told of them.
	if !d.noCachestat.Load() {
		var stat unix.Cachestat_t
		where := unix.CachestatRange{Off: uint64(offset), Len: uint64(size)}
		if _, _, errno := unix.RawSyscall6(unix.SYS_CACHESTAT, uintptr(d.fd), uintptr(unsafe.Pointer(&where)), uintptr(unsafe.Pointer(&stat)), 0, 0, 0); errno != 0 {
			d.noCachestat.Store(true)
		} else if int64(stat.Cache) <= (offset+size-1)/osPage-offset/osPage {
			return false
		}
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_PREADV2, uintptr(d.fd), uintptr(unsafe.Pointer(&vectors)), uintptr(len(spans)), uintptr(offset), 0, unix.RWF_NOWAIT)
	if errno == unix.EOPNOTSUPP || errno == unix.ENOSYS || errno == unix.EPERM {
		d.noNowait.Store(true)
	}
	return errno == 0 && int64(n) == size
}
