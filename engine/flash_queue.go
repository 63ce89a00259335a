package engine

import (
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"slabd/engine/internal/flash"
	"slabd/engine/internal/item"
)

const (
	// queueLength is some tens of milliseconds of an SSD's work. A client that
	// finds the queue full tries again after queueRetry.
	queueLength = 4096
	queueRetry  = 10 * time.Millisecond
	// mostAhead is the bytes that one client may have read before it gets to them.
	mostAhead = 1 << 20
	// While replies and uploads hold over 1/heldShare of memory, nothing is read
	// ahead, and a large read waits up to mostHeldWait for them to let go.
	heldShare    = 16
	mostHeldWait = 200 * time.Millisecond
	// While they hold over 1/mostHeldShare, a read that needs segments finds no memory.
	// Each is a copy of its own, so slow clients would otherwise evict the whole cache.
	// Large reads stop sooner, which leaves room for the others.
	mostHeldShare, mostHeldShareForLarge = 2, 4
	// A read tries to find memory for 1/memoryWaitShare of its timeout, and is then
	// a miss. The rest is left to the disk, since a read that times out loses its item.
	memoryWaitShare = 5
)

// Reads is the values that one client has asked for from flash, and not yet
// used. The zero Reads has none. It is for one goroutine at a time.
type Reads struct{ set *readSet }

type readSet struct {
	tier       *flashTier
	waker      interface{ Wake() }
	list       []*queuedRead
	unfinished atomic.Int32 // those in a queue or under way
	timer      *time.Timer  // wakes the client if no reader does
}

// The states of a queuedRead. While it is queued, its value is the reader's.
// Whoever ends that state counts it off readSet.unfinished.
const (
	unqueued = iota
	queued
	finished
	abandoned
)

type queuedRead struct {
	flashValue
	key      []byte
	set      *readSet
	deadline time.Time // real, whatever the engine's clock
	began    time.Time // when a reader first took it
	state    atomic.Int32
}

// Holding reports whether r has any value, or is waiting for one.
func (r *Reads) Holding() bool { return r.set != nil }

// Close gives up what r has or is waiting for. It may be used again.
func (r *Reads) Close() {
	if s := r.set; s != nil {
		s.timer.Stop()
		s.clear()
		r.set = nil
	}
}

func (s *readSet) clear() {
	s.tier.counts[flashAborted].Add(int64(len(s.list)))
	for _, q := range s.list {
		if !q.abandon() {
			q.value.Close()
		}
	}
	s.list = nil
}

// abandon gives up a read, unless it has finished.
func (q *queuedRead) abandon() bool {
	if q.state.CompareAndSwap(queued, abandoned) {
		q.set.unfinished.Add(-1)
		return true
	}
	return q.state.Load() != finished
}

func (s *readSet) index(ref flash.Ref) int {
	return slices.IndexFunc(s.list, func(q *queuedRead) bool { return q.ref == ref })
}

// take looks for a read of ref, and moves it to v if it has finished or is out of time.
func (r *Reads) take(ref flash.Ref, v *flashValue) (found, done bool) {
	s := r.set
	if s == nil {
		return false, false
	}
	i := s.index(ref)
	if i < 0 {
		return false, false
	}
	switch q := s.list[i]; {
	case q.state.Load() != finished && time.Now().Before(q.deadline):
		return true, false
	case q.abandon():
		s.tier.queueFor(ref).timedOut.Store(true)
		*v = flashValue{ref: ref, err: flash.ErrSlow}
	default:
		*v = q.flashValue
	}
	if s.list = slices.Delete(s.list, i, i+1); len(s.list) == 0 {
		r.Close()
	}
	return true, true
}

// Fetch follows an operation that was Pending. It has that value read, and those
// of the keys ahead, of which it skips the zero ones. It calls waker.Wake, from
// any goroutine, when the operation is to be run again.
func (w *Worker) Fetch(waker interface{ Wake() }, ahead []Key) {
	f, t := &w.flash, w.e.flash.Load()
	if f.reads.set == nil {
		f.reads.set = &readSet{tier: t, waker: waker, timer: time.AfterFunc(t.opts.readTimeout, waker.Wake)}
	}
	s := f.reads.set
	if s.index(f.wanted) < 0 {
		// The client has got past whatever else is there.
		s.clear()
		deadline := time.Now().Add(t.opts.readTimeout)
		s.add(f.wanted, f.key, deadline)
		// What is read ahead is held until all are read, and must not use up the reserve.
		if !w.e.muchHeld() && w.e.slabs.Available() >= 2*w.e.readReserve() {
			w.readAhead(s, ahead, deadline)
		}
	}

	wait := time.Until(s.list[0].deadline)
	for _, q := range s.list {
		if q.state.Load() == unqueued && !t.queueFor(q.ref).push(q) {
			wait = min(wait, queueRetry)
			break
		}
	}
	s.timer.Reset(wait)
}

func (s *readSet) add(ref flash.Ref, key []byte, deadline time.Time) {
	s.list = append(s.list, &queuedRead{flashValue: flashValue{ref: ref}, key: slices.Clone(key), set: s, deadline: deadline})
}

func (w *Worker) readAhead(s *readSet, keys []Key, deadline time.Time) {
	bytes := s.list[0].ref.Size()
	for _, k := range keys {
		if k.name == nil {
			continue
		}
		var ref flash.Ref
		w.lock(k.hash)
		if _, it := w.e.index.Find(k.hash, k.name); it != nil && it.State().Has(item.OnFlash) {
			ref = s.tier.log.Ref(locationOf(it))
		}
		w.unlock(k.hash)
		if bytes += ref.Size(); bytes > mostAhead {
			return
		}
		if ref != (flash.Ref{}) && s.index(ref) < 0 {
			s.add(ref, k.name, deadline)
		}
	}
}

func (e *Engine) muchHeld() bool { return e.Held() > int(e.memory.Load())/heldShare }

// tooMuchHeldFor reports whether a read of so many bytes is to find no memory.
func (e *Engine) tooMuchHeldFor(size int) bool {
	share := mostHeldShare
	if size > largestDirectRead {
		share = mostHeldShareForLarge
	}
	return size > item.MaxInline && e.Held() > int(e.memory.Load())/share
}

// readQueue is the reads of one file, and the goroutines that do them.
type readQueue struct {
	reads    chan *queuedRead
	readers  int32
	busy     atomic.Int32
	timedOut atomic.Bool // a read has run out of time, and none has finished since
}

func (e *Engine) newReadQueue(t *flashTier) *readQueue {
	q := &readQueue{reads: make(chan *queuedRead, queueLength), readers: int32(t.opts.Readers)}
	for range q.readers {
		w := e.NewWorker()
		t.running.Go(func() {
			for {
				select {
				case <-t.stop:
					return
				case read := <-q.reads:
					q.serve(w, t, read)
				}
			}
		})
	}
	return q
}

func (t *flashTier) queueFor(ref flash.Ref) *readQueue { return t.disks[t.log.FileOf(ref.Location)] }

// stuck reports whether a new read would only wait out its time.
func (q *readQueue) stuck() bool { return q.timedOut.Load() && q.busy.Load() == q.readers }

func (q *readQueue) push(read *queuedRead) bool {
	read.set.unfinished.Add(1)
	read.state.Store(queued)
	select {
	case q.reads <- read:
		return true
	default:
		read.state.Store(unqueued)
		read.set.unfinished.Add(-1)
		return false
	}
}

func (q *readQueue) serve(w *Worker, t *flashTier, read *queuedRead) {
	if read.state.Load() == abandoned {
		return
	}
	if read.began.IsZero() {
		read.began = time.Now()
		t.counts[flashQueued].Add(1)
	}
	q.busy.Add(1)
	defer q.busy.Add(-1)
	size := read.ref.Size()
	// This short wait is in the reader, which keeps a burst of large reads in order.
	for size > largestDirectRead && w.e.muchHeld() && !w.e.tooMuchHeldFor(size) && time.Since(read.began) < mostHeldWait {
		time.Sleep(time.Millisecond)
	}
	if read.err = errNoMemory; !w.e.tooMuchHeldFor(size) {
		w.Begin()
		w.readValue(t, read.key, &read.flashValue)
		w.End()
	}
	// The memory of other reads soon comes free, unless their clients have stalled.
	if waited := time.Since(read.began); errors.Is(read.err, errNoMemory) && waited < t.opts.readTimeout/memoryWaitShare {
		q.retry(t, read, waited)
		return
	}
	q.timedOut.Store(false)
	read.value.Park()
	if !read.state.CompareAndSwap(queued, finished) {
		read.value.Close()
	} else if read.set.unfinished.Add(-1) == 0 {
		read.set.waker.Wake()
	}
}

// retry queues a read again after a pause, in which its reader serves others.
func (q *readQueue) retry(t *flashTier, read *queuedRead, waited time.Duration) {
	// A pause that grows with the wait keeps many waiting reads cheap, and makes none much later.
	time.AfterFunc(time.Millisecond+waited/8, func() {
		select {
		case q.reads <- read:
		case <-t.stop:
		}
	})
}
