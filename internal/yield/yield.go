// Package yield lets requests go ahead of background work.
package yield

import (
	"os"
	"runtime"
	"sync/atomic"
)

// minBackground is the fewest processors for background work. A goroutine that
// waits for a disk keeps its processor for up to 10 ms, so one would not do.
const minBackground = 4

var (
	cores    = runtime.GOMAXPROCS(0)
	reserved atomic.Bool
)

// Reserve raises GOMAXPROCS so that each event loop can keep a processor, and
// background work still has its own. It is then the kernel that shares the cores
// out. A GOMAXPROCS in the environment is left alone.
func Reserve(loops int) {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(loops + max(cores, minBackground))
		reserved.Store(true)
	}
}

// Cores is how many cores the process may use, whatever Reserve has done.
func Cores() int { return min(cores, runtime.NumCPU()) }

// Now is called between short steps of long work. Yielding to other goroutines
// is not enough where cores are few: an event loop that has been woken in
// epoll_wait is only a thread, which the kernel may keep waiting for milliseconds.
func Now() {
	toThreads()
	// With processors to spare, this would only wake a thread to no purpose.
	if !reserved.Load() {
		runtime.Gosched()
	}
}
