package server

import "golang.org/x/sys/unix"

// Each connection leaves some garbage. With one for each request, collections
// would be frequent enough to set the 99th percentile. So once ballastAfter have
// come, a ballast lets churnGarbage more gather.
const (
	ballastAfter, churnGarbage = 4096, 3 << 20
	ballastSize                = churnGarbage * 100 / gcPercent
)

// newBallast makes heap that takes no memory. The runtime clears what it
// reuses, which makes that resident, so each piece is given back before the next.
func newBallast() [][]byte {
	const pieceSize = 256 << 10 // the most that it adds to the peak
	pieces := make([][]byte, ballastSize/pieceSize)
	for i := range pieces {
		pieces[i] = make([]byte, pieceSize)
		_ = unix.Madvise(pieces[i], unix.MADV_DONTNEED) // a refusal costs only the memory
	}
	return pieces
}
