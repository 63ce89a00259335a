//go:build !race

package mem

import "golang.org/x/sys/unix"

// MaxReserve is the most address space worth asking for as room to grow.
const MaxReserve = 1 << 40

func reserve(size int) ([]byte, error) {
	return unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
}

func unreserve(b []byte) { _ = unix.Munmap(b) }

func release(b []byte, locked bool) {
	if locked {
		_ = unix.Munlock(b)
	}
	// Advice that is refused costs memory, never correctness.
	_ = unix.Madvise(b, unix.MADV_DONTNEED)
}

// RacyCopy copies memory that may be changing, for a caller that finds out afterwards whether it did.
func RacyCopy(to, from []byte) { copy(to, from) }

// RacyEqual compares memory on the terms of RacyCopy.
func RacyEqual(a, b []byte) bool { return string(a) == string(b) }
