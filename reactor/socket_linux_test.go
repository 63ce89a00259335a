package reactor

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestThePollersDescriptorIsFound(t *testing.T) {
	d := start(t, setup{}).loops[0].direct
	name, err := os.Readlink(fmt.Sprint("/proc/self/fd/", d.fd))
	if d.events == nil || err != nil || !strings.Contains(name, "eventpoll") {
		t.Errorf("gnet's Poller has changed: its field fd names %q (%v)", name, err)
	}
}

func TestLoopsWithNoProcessorToSpareLeavePollingToGnet(t *testing.T) {
	r := start(t, setup{Options: Options{Loops: runtime.GOMAXPROCS(0)}})
	if r.dial().ping(); r.loops[0].direct.events != nil {
		t.Error("the loops would keep every processor")
	}
}

func TestCollectionsInterruptADirectWait(t *testing.T) {
	r := start(t, setup{Options: Options{Loops: 3}, tune: waitRaw})
	peers := []peer{r.dial(), r.dial(), r.dial()}
	for range 10 {
		for _, p := range peers {
			p.ping()
		}
		runtime.GC()
	}
}

func TestALoopParksOnlyWhileEventsAreRare(t *testing.T) {
	l := &loop{r: &Reactor{started: time.Now()}}
	must(t, l.open())
	defer func() { must(t, l.close()) }()
	for _, step := range []struct {
		wait  time.Duration
		parks bool
	}{{longWait, true}, {0, false}, {3 * shortWait / 2, false}, {3 * shortWait, true}, {3 * shortWait / 2, true}} {
		l.direct.meanWait = step.wait
		l.wake(nil)
		if !l.direct.poll(l, false) || len(l.woken) != 0 || (l.direct.file != nil) != step.parks {
			t.Errorf("at %+v, %d wakes are left and the file is %v", step, len(l.woken), l.direct.file)
		}
	}
}

func TestAClientMayWriteAllBeforeItReads(t *testing.T) {
	// Far more than maxUnsent, and less than Linux's usual limit of 4 MiB. The requests are more than the sockets hold.
	const replies, line = 1200, 1000
	request := strings.Repeat("x", line-1) + "\n" + strings.Repeat("#", 20_000) + "\n"
	for name, s := range map[string]setup{"tcp": {}, "tls": {tls: true}, "short of buffers": {Options: Options{Budget: func(int) int { return 0 }}, ownSweeps: true}} {
		t.Run(name, func(t *testing.T) {
			p := start(t, s).dial()
			for range replies {
				p.send(request)
			}
			p.expect("last\n", replies*line, "last\n")
		})
	}
}

func TestASlowReaderIsNotStalled(t *testing.T) {
	r := start(t, setup{Options: Options{Budget: func(int) int { return 0 }}, ownSweeps: true})
	p := r.dial().send("endless\nkept\n")
	r.awaitStalled(1)
	r.sweep(r.clock())
	// Stand in for a read too small to bring an event, which only the kernel's queue shows.
	for c := range r.conns.all {
		c.lastUnsent++
	}
	r.sweep(r.clock() + 2*stallTime)
	if _, err := p.replies.Discard(floodSize); err != nil || r.Stats().Shed != 0 {
		t.Errorf("the reader is closed: %v", err)
	}
}

func TestAConnectionThatCannotBeWatchedFreesItsSlot(t *testing.T) {
	r := start(t, setup{Options: Options{MaxConns: 1}})
	// epoll refuses this file, as it does a socket past max_user_watches.
	fd, err := unix.Open(os.DevNull, unix.O_RDWR|unix.O_CLOEXEC, 0)
	must(t, err)
	r.acceptor.mu.Lock()
	r.admit(r.listeners[0], fd, nil, 0)
	r.acceptor.mu.Unlock()
	r.eventually("the slot is free", func() bool { return r.Stats().Conns == 0 && r.Stats().Rejected == 1 })
	r.dial().ping()
}

func TestSocketsKeepAliveByTheSystemsTimings(t *testing.T) {
	r := start(t, setup{})
	r.dial().ping()
	fresh, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM, 0)
	must(t, err)
	t.Cleanup(func() { _ = unix.Close(fresh) })
	option := func(fd, level, name int) int {
		value, err := unix.GetsockoptInt(fd, level, name)
		must(t, err)
		return value
	}
	r.Sockets(func(s Socket) {
		if option(s.FD, unix.SOL_SOCKET, unix.SO_KEEPALIVE) == 0 || option(s.FD, unix.IPPROTO_TCP, unix.TCP_NODELAY) == 0 {
			t.Errorf("keepalive or no-delay is off for %+v", s)
		}
		for _, name := range []int{unix.TCP_KEEPIDLE, unix.TCP_KEEPINTVL, unix.TCP_KEEPCNT} {
			if got, want := option(s.FD, unix.IPPROTO_TCP, name), option(fresh, unix.IPPROTO_TCP, name); got != want {
				t.Errorf("option %d is %d, want %d", name, got, want)
			}
		}
	})
}

// waitRaw starts the loops as if events had been frequent for long.
func waitRaw(r *Reactor) {
	for _, l := range r.loops {
		l.direct.meanWait = -time.Hour
	}
}
