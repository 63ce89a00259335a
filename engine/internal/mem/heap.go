//go:build race

package mem

// The race detector does not see mapped memory, so under it regions come from
// the Go heap.

// MaxReserve is none, since the detector makes even untouched memory dear. So
// an engine cannot grow past its first size.
const MaxReserve = 0

func reserve(size int) ([]byte, error) { return make([]byte, size), nil }

func unreserve([]byte) {}

// release is hidden from the detector as the kernel's own would be.
//
//go:norace
func release(b []byte, _ bool) { clear(b) }

// RacyCopy is a loop, since the detector sees copy even in a function hidden from it.
//
//go:norace
func RacyCopy(to, from []byte) {
	for i := range min(len(to), len(from)) {
		to[i] = from[i]
	}
}

// RacyEqual is a loop for the same reason.
//
//go:norace
func RacyEqual(a, b []byte) bool {
	for i := range min(len(a), len(b)) {
		if a[i] != b[i] {
			return false
		}
	}
	return len(a) == len(b)
}
