package reactor

import (
	"os"
	"reflect"
	"runtime"
	"syscall"
	"time"
	"unsafe"

	"github.com/panjf2000/gnet/v2/pkg/netpoll"
	"golang.org/x/sys/unix"
)

const (
	// Parking was measured to be the cheaper from a mean wait of about twice shortWait. It ends below shortWait.
	shortWait = time.Millisecond
	// longWait is the most that one wait counts for in the mean, and that a raw one lasts.
	longWait = 50 * time.Millisecond
)

// directPoller waits on a gnet poller's epoll in place of gnet. Each of gnet's
// waits is an ordinary system call, around which the runtime passes the processor
// on and wakes its monitor thread up to sixty times.
//
// While events are frequent it waits in a raw call, and keeps its processor as if it
// were computing. The signal by which the runtime preempts it or stops the world
// ends the wait. While they are rare, those signals would cost more than the
// events, so it parks in the runtime's own poller, which then watches the epoll.
type directPoller struct {
	fd       uintptr
	events   []unix.EpollEvent // nil if only gnet polls
	n        int               // of them, from the last wait
	meanWait time.Duration

	file     *os.File // a copy of fd, while it parks
	parker   syscall.RawConn
	check    func(uintptr) bool
	unparked int // polls since it last had to park
}

// open finds the descriptor, which gnet does not export. Should gnet change, the loop is only slower.
func (d *directPoller) open(p *netpoll.Poller) {
	const maxEvents = 8 * batchConns // a round of about a millisecond
	if fd := reflect.ValueOf(p).Elem().FieldByName("fd"); fd.CanInt() {
		d.fd, d.events, d.meanWait = uintptr(fd.Int()), make([]unix.EpollEvent, maxEvents), longWait
	}
	d.check = func(uintptr) bool {
		if d.wait(0); d.n == 0 {
			d.unparked = 0
		}
		return d.n > 0
	}
}

// poll notes events, and waits for some unless the loop is busy. It returns false if gnet is to poll instead.
func (d *directPoller) poll(l *loop, busy bool) bool {
	if d.events == nil || d.file == nil && d.meanWait > 2*shortWait && !d.startParking() {
		return false
	}
	const fewRounds = 4 // more than a request or a new connection takes
	if d.unparked++; d.file != nil && (d.unparked == fewRounds || d.meanWait < shortWait) {
		// This thread may have left the runtime's poller to run the loop. Yielding starts another for it.
		runtime.Gosched()
	}
	if d.file != nil && d.meanWait < shortWait {
		d.close()
	}
	switch {
	case busy:
		d.wait(0)
	case d.file == nil:
		d.wait(longWait)
	case d.parker.Read(d.check) != nil:
		return false
	}
	for _, e := range d.events[:d.n] {
		l.note(int(e.Fd), e.Events, 0)
	}
	const memory = 64 // waits; more than one page's burst of requests
	d.meanWait += (min(l.r.clock()-l.now, longWait) - d.meanWait) / memory
	return true
}

func (d *directPoller) wait(timeout time.Duration) {
	n, _ := result(syscall.RawSyscall6(unix.SYS_EPOLL_PWAIT, d.fd,
		uintptr(unsafe.Pointer(&d.events[0])), uintptr(len(d.events)), uintptr(timeout.Milliseconds()), 0, 0))
	d.n = max(n, 0) // the only error is a signal
}

func (d *directPoller) startParking() bool {
	fd, err := unix.FcntlInt(d.fd, unix.F_DUPFD_CLOEXEC, 0)
	if err == nil {
		_ = unix.SetNonblock(fd, true) // if this fails, so does parking
		d.file = os.NewFile(uintptr(fd), "epoll")
		d.parker, err = d.file.SyscallConn()
	}
	return err == nil
}

func (d *directPoller) close() {
	_ = d.file.Close() // it may be nil
	d.file = nil
}

// cutsReads reports an event after which a read may be short though more is to be
// read: the end of input, an error, or an urgent byte.
func cutsReads(event netpoll.IOEvent, _ netpoll.IOFlags) bool {
	return event&(netpoll.ErrEvents|unix.EPOLLRDHUP|unix.EPOLLPRI) != 0
}
