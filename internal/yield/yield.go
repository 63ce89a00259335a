// Package yield lets requests go ahead of background work.
package yield

import "runtime"

// Now is called between short steps of long work. Yielding to other goroutines
// is not enough where cores are few: an event loop that has been woken in
// epoll_wait is only a thread, which the kernel may keep waiting for milliseconds.
func Now() {
	toThreads()
	runtime.Gosched()
}
