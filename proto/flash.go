package proto

import (
	"slices"
	"sync"
	"sync/atomic"

	"slabd/proto/internal/session"
)

// maxWaitingDatagrams bounds the memory of UDP requests that wait for flash.
// More are dropped, as they would be by a full socket.
const maxWaitingDatagrams = 256

// waitingDatagrams finishes the UDP requests that have had to wait for flash,
// each on a goroutine of its own.
type waitingDatagrams struct {
	count atomic.Int32
	mu    sync.Mutex // guards lane
	lane  *session.Lane
}

// channelWaker holds one waking.
type channelWaker chan struct{}

func (c channelWaker) Wake() {
	select {
	case c <- struct{}{}:
	default:
	}
}

// finish goes on with an exchange that has returned Wait.
func (w *waitingDatagrams) finish(service *session.Service, x exchange) {
	if w.count.Add(1) > maxWaitingDatagrams {
		w.count.Add(-1)
		x.session.Release()
		return
	}
	woken := make(channelWaker, 1)
	x.session.Waker, x.in = woken, slices.Clone(x.in)
	go func() {
		defer w.count.Add(-1)
		for w.gather(service, &x) == session.Wait {
			<-woken
		}
		x.answer()
	}()
}

func (w *waitingDatagrams) gather(service *session.Service, x *exchange) session.Next {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.lane == nil {
		w.lane = service.NewLane()
	}
	return x.gather(w.lane)
}
