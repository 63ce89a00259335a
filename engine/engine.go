package engine

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"slabd/engine/internal/evict"
	"slabd/engine/internal/expiry"
	"slabd/engine/internal/index"
	"slabd/engine/internal/insight"
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/policy"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/timeline"
)

// MaxKey is the length of the longest key.
const MaxKey = item.MaxKey

const (
	minMemory = 2 << 20
	maxMemory = 1 << 40
	maxItem   = 1 << 30

	defaultFactor  = 1.06
	defaultMinSize = 16
)

// Options sets up an Engine. The zero value of each field but Memory is a default.
type Options struct {
	// Memory is the bytes for items, index and eviction state: 2 MiB to 1 TiB.
	Memory int
	// MaxItemSize bounds key and value together, as memcached counts them. It
	// is 1 MiB by default, and at most 1 GiB and half of Memory.
	MaxItemSize int
	// Factor is the ratio of each chunk size to the one before.
	Factor float64
	// MinSize is the room for key, value and flags in the smallest chunk.
	MinSize int

	LRU           bool // evict by recency alone
	NoEvict       bool // refuse a store rather than evict
	NoCompression bool // never compress cold items
	NoCAS         bool // give every item the CAS value 0
	TrackSizes    bool // keep the histogram that Sizes returns
	LockMemory    bool // never let the engine's memory be swapped out
	Preallocate   bool // take all of Memory from the system at once

	// Clock is the system's by default.
	Clock Clock
}

// Engine is a cache. Its methods are safe for concurrent use; those that read
// counters wait for running batches, so call them outside one.
type Engine struct {
	opts     Options
	slabs    *slab.Slabs
	index    *index.Index
	calendar *expiry.Calendar
	policy   *policy.Policy
	curve    *insight.Curve
	sizes    []atomic.Int64

	// Read by every batch and seldom written.
	timeline         timeline.Timeline
	flushAt          atomic.Int64 // when a delayed flush is due; 0 if none is
	tickBytes        atomic.Int64
	growAt, shrinkAt atomic.Int64 // counts of items at which the index is to be resized
	onEvict          atomic.Pointer[func(*Item)]
	flash            atomic.Pointer[flashTier] // nil unless OpenFlash has been called

	_           [64]byte
	casReserved atomic.Uint64 // the highest CAS value that a worker may issue
	_           [56]byte

	items     atomic.Int64 // but for up to itemsLag in each worker
	hot       insight.HotKeys
	selectors []atomic.Pointer[evict.Selector] // that of all classes, then one for each
	memoryLimit
	restoration
	surveys surveys
	maintainers
	compression

	flushing sync.Mutex // guards writes to flushAt

	mu      sync.Mutex
	workers []*Worker
	// inspector is shared by those who sample items: a batch excludes the others.
	inspector *Worker
}

// New starts an engine and its maintainers.
func New(opts Options) (*Engine, error) {
	e, err := newEngine(opts)
	if err != nil {
		return nil, err
	}
	e.startMaintainers()
	return e, nil
}

func newEngine(opts Options) (*Engine, error) {
	if err := opts.complete(); err != nil {
		return nil, err
	}
	e := &Engine{opts: opts, policy: policy.New(opts.LRU)}
	if opts.TrackSizes {
		e.sizes = make([]atomic.Int64, sizeBin(opts.MaxItemSize)+1)
	}
	if err := e.reserve(); err != nil {
		return nil, err
	}
	e.timeline.Start()
	e.curve = insight.NewCurve(e.policy)
	e.selectors = make([]atomic.Pointer[evict.Selector], e.slabs.Classes()+1)
	e.initMaintainers()
	e.initCompressor()
	e.inspector = e.NewWorker()
	e.setMemory(opts.Memory)
	e.initStages()
	e.planIndex()
	if _, err := e.fit(e.sizer); err != nil {
		e.Close()
		return nil, err
	}
	if opts.Preallocate {
		e.slabs.Preallocate()
	}
	return e, nil
}

func (o *Options) complete() error {
	o.MaxItemSize = cmp.Or(o.MaxItemSize, 1<<20)
	o.MinSize = cmp.Or(o.MinSize, defaultMinSize)
	o.Factor = cmp.Or(o.Factor, factorFor(o.Memory))
	if o.Clock == nil {
		o.Clock = systemClock{time.Now()}
	}
	switch {
	case o.MaxItemSize < 0 || o.MaxItemSize > maxItem:
		return errors.New("the largest item must be at most 1 GiB")
	case !(o.Factor > 1):
		return errors.New("the growth factor must be over 1")
	case o.MinSize < 0:
		return errors.New("the smallest chunk must have room for something")
	}
	return o.checkMemory(o.Memory)
}

// factorFor is the default factor. Each class in use needs a page, and a very
// small cache has few.
func factorFor(memory int) float64 {
	switch {
	case memory < 8<<20:
		return 1.5
	case memory < 32<<20:
		return 1.15
	}
	return defaultFactor
}

func (o *Options) checkMemory(bytes int) error {
	if bytes < minMemory || bytes > maxMemory {
		return errors.New("memory must be from 2 MiB to 1 TiB")
	}
	if bytes/2 < o.MaxItemSize {
		return errors.New("memory must be at least twice the largest item")
	}
	return nil
}

// reserve takes as much address space as the system allows, so that SetMemory can grow into it.
func (e *Engine) reserve() error {
	sizes := slab.Sizes(e.opts.Factor, e.opts.MinSize)
	for e.reserved = max(mem.MaxReserve, e.opts.Memory); ; e.reserved = max(e.reserved/4, e.opts.Memory) {
		err := e.reserveRegions(sizes)
		if err == nil {
			return nil
		}
		if e.reserved == e.opts.Memory {
			return fmt.Errorf("engine: %w", err)
		}
	}
}

func (e *Engine) reserveRegions(sizes []int) (err error) {
	space := min(e.reserved+restorePages(e.opts.Memory, len(sizes)+1)*slab.PageSize, 1<<40) // as far as an item.Ref reaches
	if e.slabs, err = slab.New(space, sizes, e.opts.LockMemory); err != nil {
		return err
	}
	if e.index, err = index.New(e.slabs.Arena, space/sizes[0], e.opts.LockMemory); err == nil {
		if e.calendar, err = expiry.NewCalendar(e.slabs, space/slab.PageSize); err == nil {
			return nil
		}
		e.index.Close()
	}
	e.slabs.Close()
	return err
}

// Close stops the maintainers and frees all memory. No Worker may be used afterwards.
func (e *Engine) Close() {
	e.stopMaintainers()
	e.closeFlash()
	if mem.Invariants {
		if err := e.check(); err != nil {
			panic("engine: " + err.Error())
		}
	}
	e.calendar.Close()
	e.index.Close()
	e.slabs.Close()
}

// Options is what the engine runs with: defaults filled in, and Memory as last set.
func (e *Engine) Options() Options {
	opts := e.opts
	opts.Memory = int(e.memory.Load())
	return opts
}

// OnEvict sets a function that sees each evicted item, or removes it if f is
// nil. It runs under the item's stripe.
func (e *Engine) OnEvict(f func(*Item)) {
	if f == nil {
		e.onEvict.Store(nil)
		return
	}
	e.onEvict.Store(&f)
}
