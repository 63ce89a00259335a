package engine

import (
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"time"

	"slabd/engine/internal/compress"
	"slabd/engine/internal/expiry"
	"slabd/engine/internal/item"
	"slabd/engine/internal/policy"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/victim"
	"slabd/internal/yield"
)

// compression is the state that operations share with the compressor.
type compression struct {
	dictionaries compress.Dictionaries
	buffers      compress.Buffers
	hotReads     compress.HotReads
	hotItems     chan victim.Victim // to be made plain

	// As of each worker's last batch.
	compressedItems, savedBytes atomic.Int64

	flushes    atomic.Int64
	compressor compressor
}

// stepTicks is the ticks for which an item stays plain after a use.
const stepTicks = policy.Turnover / compress.StepsPerTurnover

// compressor is the first stage that victims are offered to. It belongs to the
// evictor, whose batch guards it, and takes a batch or a few in each of its turns.
type compressor struct {
	w         *Worker
	learner   *compress.Learner
	pass      compress.Pass
	pacer     *compress.Pacer // nil where tests step the evictor
	restUntil time.Duration
	timer     *time.Timer // wakes the evictor after a rest

	steps   int   // of the pass, that are left in this turn
	busy    bool  // wants another turn
	paused  int   // open Dictionaries
	flushes int64 // that the dictionaries have been dropped for

	tick      uint32 // up to which stored is counted
	stored    int64  // bytes added to the cache
	owed      int    // free memory that is wanted beyond the reserve, since stores went short
	promising int    // items that this pass has tried to encode
	accounted int    // bytes of dictionaries that the sizer was told of
	advised   int64  // saved bytes that the advice on memory allows for

	stats CompressionStats // of events
}

func (e *Engine) initCompressor() {
	// Enough for the hot items that turn up while the evictor does other work.
	e.hotItems = make(chan victim.Victim, victim.BatchSize)
	e.compressor = compressor{
		w: e.evictor.worker, learner: compress.NewLearner(&e.dictionaries), pass: compress.Pass{Slabs: e.slabs, Index: e.index},
	}
}

// pace puts the compressor on the system's clock, which is that of the CPU.
func (c *compressor) pace() {
	c.pacer = compress.NewPacer(yield.Cores(), c.usage())
	c.timer = time.AfterFunc(interval, c.w.e.evicting.wake)
}

var processStart = time.Now()

func (c *compressor) usage() compress.Usage {
	return compress.Usage{Now: time.Since(processStart), Stored: c.stored, Process: compress.ProcessTime()}
}

// reserve is the free memory under which compression begins. It lasts for the
// two steps that items may need to grow old enough, and in a small cache for
// the first training and the wait for a core.
func (c *compressor) reserve() int {
	memory := int(c.w.e.memory.Load())
	// What flash keeps free does not count, or its turn would come first.
	return max(2*memory/compress.StepsPerTurnover, min(memory/8, 4<<20)) + c.w.e.flashHeadroom()
}

func (c *compressor) free() int { return c.w.e.slabs.Available() * slab.PageSize }

func (c *compressor) hasRoom() bool { return c.free() >= c.reserve()+c.owed }

// behind reports whether stores are evicting, or about to.
func (c *compressor) behind() bool { return c.free() < c.reserve()/4 }

// Headroom is none while the stage waits, or every store would wake the evictor in vain.
func (c *compressor) Headroom() int {
	if !c.w.e.opts.NoCompression && (c.busy || c.hasRoom()) {
		return c.reserve() + c.owed
	}
	return 0
}

func (c *compressor) Ready() (victim.Filter, bool) {
	return victim.Filter{Refuse: item.Forms, MinValue: compress.MinValue}, c.steps > 0 && c.pass.Running()
}

// prepare begins a turn of the evictor: it does what needs no victims, and
// decides whether the stage takes any.
func (c *compressor) prepare() {
	e := c.w.e
	c.steps, c.busy = 0, false
	// A change of form may evict for its chunk, and a restored cache is to stay whole.
	if c.keepAccounts(); c.paused > 0 || e.keepAll.Load() {
		return
	}
	if len(e.hotItems) > 0 {
		c.spend(c.expandHot)
		c.busy = len(e.hotItems) > 0
	}
	stored := c.countStores()
	if e.opts.NoCompression || c.hasRoom() {
		c.owed = 0
		return
	}

	review, wait := c.learner.Due(c.w.now, int(e.memory.Load()))
	review = review && wait == 0
	if !review && !c.pass.Running() && !c.startPass() {
		c.owed = 0
		// Stores wake the evictor only if it drops ahead of them.
		if stored > 0 && (dropStage{c.w}).Headroom() == 0 {
			const poll = 10 * time.Millisecond
			c.wakeIn(max(wait, poll))
		}
		return
	}
	if c.resting() {
		return
	}
	if c.busy = true; review {
		c.spend(c.review)
		return
	}
	// A step takes about 100 µs. Where turns are rare, as on a crowded core, one
	// in each would fall behind with CPU to spare.
	const stepsWhenBehind = 6
	if c.steps = 1; c.behind() {
		c.steps = stepsWhenBehind
	}
}

// countStores returns the bytes added to the cache since the last turn.
func (c *compressor) countStores() int {
	e := c.w.e
	tick := e.timeline.Now().Tick()
	stored := int(tick-c.tick) * int(e.tickBytes.Load())
	c.tick, c.stored = tick, c.stored+int64(stored)
	c.learner.Stored(stored)
	if c.behind() {
		// The lull after a burst is used to make room for the next. Making only as
		// much as was lacking would leave every other burst short again.
		const margin = 4
		c.owed = min(c.owed+margin*stored, int(e.memory.Load()))
	}
	return stored
}

// keepAccounts passes on what flushes and the dictionaries' memory mean to others.
func (c *compressor) keepAccounts() {
	e := c.w.e
	if flushes := e.flushes.Load(); flushes != c.flushes {
		c.flushes = flushes
		c.learner.Forget()
		c.pass.Reset()
	}
	if bytes := e.dictionaries.Bytes(); bytes != c.accounted {
		c.accounted = bytes
		e.sizing.wake()
	}
	if saved := e.savedBytes.Load(); max(saved-c.advised, c.advised-saved) > e.memory.Load()/compress.StepsPerTurnover {
		c.advised = saved
		e.scaleCurve()
	}
}

func (c *compressor) wakeIn(d time.Duration) {
	if c.timer != nil {
		c.timer.Reset(d)
	}
}

// resting reports whether the stage has had its share of the CPU for now.
func (c *compressor) resting() bool {
	if c.pacer == nil {
		return false
	}
	now := time.Since(processStart)
	if now < c.restUntil {
		return true
	}
	if c.pacer.Stale(now) {
		c.pacer.Adjust(c.usage())
	}
	rest := c.pacer.Rest(now)
	if rest > 0 {
		c.restUntil = now + rest
		c.wakeIn(rest)
	}
	return rest > 0
}

// spend runs work, and counts its CPU time. Time by the clock would also count
// the requests that take the core meanwhile.
func (c *compressor) spend(work func()) time.Duration {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	start := compress.ThreadTime()
	work()
	cpu := compress.ThreadTime() - start
	c.stats.CPU += cpu
	if c.pacer != nil {
		c.pacer.Spent(cpu)
	}
	return cpu
}

func (c *compressor) expandHot() {
	w, v := c.w, <-c.w.e.hotItems
	w.lock(v.Hash)
	found := w.copyCompressed(v.Hash, w.findVictim(v), 0)
	w.unlock(v.Hash)
	if found && w.recode(nil).status == OK {
		c.stats.Expanded++
	}
}

// flushed reports whether what has been sampled or learnt must not be used again.
func (c *compressor) flushed() bool { return c.w.e.flushes.Load() != c.flushes }

// review samples plain items from a random place in the index, whose order is that of their hashes.
func (c *compressor) review() {
	// When all is well, one item in 50 is plain, and this many yield a full set of samples.
	const mostSteps, stepsPerPause = 16 << 10, 128
	w := c.w
	pause := func() bool {
		w.End()
		yield.Now()
		w.Begin()
		return !c.flushed() && c.paused == 0
	}
	samples := compress.NewSamples(int(w.e.memory.Load()))
	defer samples.Close()
	sample := func(_ item.Ref, it *item.Item) {
		if s := it.State(); !s.Has(item.Forms) {
			part, tail := it.Inline(s), w.pin(it.Chain(s))
			size := len(part) + tail.Len()
			if tail.Len() > 0 {
				part = tail.Next(compress.MaxSample)
			}
			samples.Add(part, size, s.Size()-s.InlineLen())
			tail.Close()
		}
	}
	scan := Scan{cursor: rand.Uint64()}
	for step := range min(mostSteps, w.e.index.Buckets()) {
		if samples.Enough() {
			break
		}
		if step%stepsPerPause == stepsPerPause-1 && !pause() {
			return
		}
		if w.step(&scan, sample); scan.Done() {
			scan = Scan{}
		}
	}
	if c.learner.Review(samples, w.now, pause) {
		c.stats.Trained++
		// What the old dictionary could not shrink gets another try.
		c.pass.Reset()
	}
}

func (c *compressor) startPass() bool {
	if c.learner.Encoder() == nil && c.learner.Retiring() == compress.None || c.pass.Advance(c.tick, stepTicks) > 0 {
		return false
	}
	c.pass.Start(c.learner.Retiring())
	c.promising = 0
	return true
}

// Choose takes the place of a hand.
func (c *compressor) Choose(f victim.Filter, _ expiry.Horizon, batch *victim.Batch) (bytes int) {
	c.steps--
	c.measured(c.spend(func() { bytes = c.pass.Next(f, batch) }), 0)
	if !c.pass.Running() && c.promising == 0 && batch.Len() == 0 {
		c.learner.Idle()
	}
	return bytes
}

func (c *compressor) measured(cpu time.Duration, tried int) {
	if c.pacer != nil {
		c.pacer.Measured(cpu, tried)
	}
}

func (c *compressor) Take(batch *victim.Batch) bool {
	var before, after int
	cpu := c.spend(func() {
		c.w.prefetchVictims(batch)
		for _, v := range batch.List() {
			r := c.take(v)
			before, after = before+r.before, after+r.after
		}
	})
	c.measured(cpu, before)
	return after < before
}

func (c *compressor) take(v victim.Victim) (r recoded) {
	w := c.w
	if v.Seen.Has(item.Compressed) {
		w.lock(v.Hash)
		found := w.copyCompressed(v.Hash, w.findVictim(v), 0)
		if w.unlock(v.Hash); found {
			r = w.recode(c.encoder())
		}
		return r
	}
	if !w.copyVictim(&w.original, v) {
		return r
	}
	// The chunk may have gone to a longer item with the same state since its header was read.
	if len(w.original.inline)+int(w.original.chain.Len) > compress.MaxValue {
		w.original.close()
		return r
	}
	r = w.recode(c.encoder())
	c.pass.Tried(v.Seen.Tick(), r.status == OK)
	if r.promising && (r.status == OK || r.status == NotStored) {
		c.promising++
		c.learner.Tried(r.before, r.after)
	}
	switch r.status {
	case OK:
		c.stats.Compressed++
	case NotStored:
		c.stats.Incompressible++
	}
	return r
}

// encoder is asked for once an item has been copied, so that none stored after
// a flush keeps alive a dictionary from before it.
func (c *compressor) encoder() *compress.Encoder {
	if c.flushed() {
		return nil
	}
	return c.learner.Encoder()
}
