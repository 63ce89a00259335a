package engine

import (
	"sync"
	"time"

	"slabd/engine/internal/evict"
	"slabd/engine/internal/expiry"
	"slabd/engine/internal/insight"
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/rebalance"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/victim"
)

// Status is the outcome of an operation.
type Status uint8

// The outcomes.
const (
	OK         Status = iota
	NotFound          // there is no such item
	Exists            // the item's CAS value is not the one given
	NotStored         // the mode's condition does not hold
	NotNumeric        // the value is not a decimal number
	TooLarge          // the item would pass Options.MaxItemSize
	NoMemory          // nothing can be evicted, or nothing may be
	Pending           // nothing is changed, since the value has yet to be read from flash: see SetReads

	needsRoom  // never returned: the operation is to be run again after makeRoom
	needsLock  // never returned: the read is to be run again under its stripe
	needsJoint // never returned: the append is to be run again after buildJoint
	needsPlain // never returned: the operation is to be run again after expand
	needsValue // never returned: the operation is to be run again after load
)

// Worker is one goroutine's access to an Engine. Its operations are valid only
// between Begin and End. It lasts as long as the engine.
type Worker struct {
	e     *Engine
	batch sync.Mutex // held from Begin to End, and by whoever reads counters

	now time.Duration
	due item.Expiry // the latest expiry that has passed

	counters []Counters     // for each class; those of no class are at 0
	evicted  []lastEviction // for each class
	items    int            // change in their number that Engine.items lacks
	usage
	probe insight.Probe
	// background marks a maintainer's worker.
	background bool

	cas, casEnd uint64 // the CAS value last issued, and the last that is reserved
	cache       slab.Cache
	allocated   bool          // in this batch
	hands       []*evict.Hand // as Engine.selectors
	victims     victim.Batch
	mover       rebalance.Mover

	depth    int      // operations begun and not finished
	detached []uint32 // chains to unpin once the stripe is free
	want     slab.Class
	spare    item.Ref // a chunk of class want, from makeRoom
	view     Item
	flash    flashWorker
	scratch  []byte // a value being put together
	refs     []item.Ref
	decoding

	lines    mem.Burst
	copied   item.Item   // what a read with no lock shows
	copiedAt slab.Cursor // the start of its chain, while it is shown
	_        [64]byte
}

// NewWorker makes a worker.
func (e *Engine) NewWorker() *Worker {
	classes := e.slabs.Classes() + 1
	w := &Worker{e: e, counters: make([]Counters, classes), evicted: make([]lastEviction, classes)}
	w.probe.Hot, w.probe.Curve = &e.hot, e.curve
	w.view.w = w
	w.cache, w.hands = e.slabs.NewCache(e.opts.NoEvict), make([]*evict.Hand, classes)
	w.mover = rebalance.Mover{Slabs: e.slabs, Index: e.index, Items: relocator{w}, NoEvict: e.opts.NoEvict, Moving: &e.moving}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.workers = append(e.workers, w)
	return w
}

// Begin starts a batch, and reads the clock for all of it. Keep batches short.
func (w *Worker) Begin() {
	w.batch.Lock()
	e := w.e
	w.now = e.opts.Clock.Elapsed()
	w.due = expiry.At(w.now)
	e.timeline.See(int64(w.now / time.Second))
	if at := e.flushAt.Load(); at != 0 && at <= int64(w.now) {
		e.flushIfDue(w.now)
	}
}

// itemsLag is how far a worker lets the shared count of items fall behind. That
// only sizes the index, whose smallest step is for many times as many keys.
const itemsLag = 32

// End finishes a batch.
func (w *Worker) End() {
	e := w.e
	w.probe.Flush(w.now)
	if w.items >= itemsLag || w.items <= -itemsLag {
		if n := e.items.Add(int64(w.items)); n > e.growAt.Load() || n < e.shrinkAt.Load() {
			e.sizing.wake()
		}
		w.items = 0
	}
	if w.compressedItems|w.savedBytes != 0 {
		w.publishSavings()
	}
	if w.returnChunks(); w.allocated {
		if w.allocated = false; !w.background && int64(e.slabs.Available()) < e.evictor.wakeUnder.Load() {
			e.evicting.wake()
		}
	}
	w.batch.Unlock()
}

// returnChunks lets others, and the moving of pages, have the free chunks that the worker holds.
func (w *Worker) returnChunks() {
	if w.cache.Return() {
		w.allocated = true
	}
}

// Intact reports whether the worker is between operations. After a panic, it
// tells whether the engine may be used further.
func (w *Worker) Intact() bool { return w.depth == 0 && !w.mover.Busy() }

// Key is a key with its hash.
type Key struct {
	name []byte
	hash uint64
}

// Bytes is the key's name.
func (k Key) Bytes() []byte { return k.name }

// Key prepares a name of 1 to MaxKey bytes, which must not change while the Key is in use.
func (w *Worker) Key(name []byte) Key { return Key{name, w.e.index.Hash(name)} }
