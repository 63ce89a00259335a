package mem

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// Kernels without huge pages refuse this advice, and all still works.

func allowHuge(b []byte)  { _ = unix.Madvise(b, unix.MADV_HUGEPAGE) }
func forbidHuge(b []byte) { _ = unix.Madvise(b, unix.MADV_NOHUGEPAGE) }

// collapse turns a stretch that began on small pages into a huge page.
func collapse(b []byte) { _ = unix.Madvise(b, unix.MADV_COLLAPSE) }

// lock pins pages as they are touched, rather than touching them all now.
func lock(b []byte) error {
	const onFault = 1
	_, _, errno := unix.Syscall(unix.SYS_MLOCK2, uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)), onFault)
	if errno != 0 {
		return errno
	}
	return nil
}
