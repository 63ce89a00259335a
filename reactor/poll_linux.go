package reactor

import (
	"reflect"
	"time"
	"unsafe"

	"github.com/panjf2000/gnet/v2/pkg/netpoll"
	"golang.org/x/sys/unix"
)

// quietTime is how long a loop waits directly for another event. Over that time
// the runtime's preemptions cost about as much as one return to gnet.
const quietTime = 50 * time.Millisecond

// directPoller waits on a gnet poller's epoll without telling Go's scheduler.
//
// Around each of gnet's waits the runtime passes the processor on and wakes its
// monitor thread, which doubles the cost of a request on a quiet server. A raw
// call keeps the processor, as if the loop were computing. The runtime can still
// preempt it or stop the world, since the signal for that ends the wait.
type directPoller struct {
	fd     uintptr
	events []unix.EpollEvent // nil if only gnet polls
}

// open finds the descriptor, which gnet does not export. Should gnet change, the loop is only slower.
func (d *directPoller) open(p *netpoll.Poller) {
	const maxEvents = 8 * batchConns // a round of about a millisecond
	if fd := reflect.ValueOf(p).Elem().FieldByName("fd"); fd.CanInt() {
		d.fd, d.events = uintptr(fd.Int()), make([]unix.EpollEvent, maxEvents)
	}
}

// poll notes events, and waits for some unless the loop is busy. It returns false if gnet is to poll instead.
func (d *directPoller) poll(l *loop, busy bool) bool {
	for d.events != nil {
		var timeout time.Duration
		if !busy {
			timeout = quietTime
		}
		n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, d.fd,
			uintptr(unsafe.Pointer(&d.events[0])), uintptr(len(d.events)), uintptr(timeout.Milliseconds()), 0, 0)
		if errno == 0 {
			for _, e := range d.events[:n] {
				l.note(int(e.Fd), e.Events, 0)
			}
			return n > 0 || busy
		}
		if errno != unix.EINTR || l.r.clock()-l.now >= quietTime {
			break
		}
	}
	return false
}

// cutsReads reports an event after which a read may be short though more is to be
// read: the end of input, an error, or an urgent byte.
func cutsReads(event netpoll.IOEvent, _ netpoll.IOFlags) bool {
	return event&(netpoll.ErrEvents|unix.EPOLLRDHUP|unix.EPOLLPRI) != 0
}
