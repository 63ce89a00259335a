package engine

import (
	"errors"
	"time"

	"slabd/engine/internal/evict"
	"slabd/engine/internal/flash"
	"slabd/engine/internal/item"
	"slabd/engine/internal/timeline"
)

// An operation that needs a value which is on flash goes round again:
//
//	under the stripe    it finds the location, changes nothing, and says needsValue
//	with no stripe      load gets the bytes, or the operation returns Pending
//	under the stripe    it uses the bytes, if the item still points at them
//
// So it takes effect at one moment like any other, and no stripe is held during I/O.

// flashValue is one attempt to read a value.
type flashValue struct {
	ref   flash.Ref
	value Upload // in the cache's own memory, so that it counts against the limit
	err   error
}

// flashWorker is a Worker's part in the flash tier.
type flashWorker struct {
	reads   *Reads    // nil if the worker is to wait for the disk itself
	wanted  flash.Ref // by the latest operation that said needsValue
	key     []byte    // of that operation, if it was Pending
	loaded  flashValue
	reader  *flash.Reader
	spans   [][]byte
	copy    itemCopy
	reading bool        // it may take the memory of Engine.readReserve
	hand    *evict.Hand // of flashTier.inMemory
}

// used reports whether the latest operation found its item still pointing at what was loaded.
func (f *flashWorker) used() bool { return f.loaded.ref == f.wanted && f.wanted != flash.Ref{} }

var errNoMemory = errors.New("no memory for the value")

const (
	// largestDirectRead is copied from the system's cache in some tens of microseconds, a fair part of a turn.
	largestDirectRead = 128 << 10
	// A read that was not to wait, and took slowDirectRead all the same, sends
	// all reads to the queue for directPause.
	slowDirectRead, directPause = 50 * time.Millisecond, 10 * time.Second
)

// SetReads makes operations return Pending rather than wait for the disk, or
// with nil makes them wait. They use the values that r has fetched.
func (w *Worker) SetReads(r *Reads) { w.flash.reads = r }

// valueLocked returns OK if the value of an item that is OnFlash has been
// loaded, and needsValue if that is still to be tried. If the try has failed for
// good, the item is removed and is NotFound.
func (w *Worker) valueLocked(hash uint64, en entry) Status {
	f := &w.flash
	f.wanted = w.e.flash.Load().log.Ref(locationOf(en.it))
	switch {
	case f.loaded.ref != f.wanted:
		return needsValue
	case f.loaded.err == nil:
		return OK
	case errors.Is(f.loaded.err, errNoMemory):
		return NoMemory
	}
	w.remove(hash, en)
	return NotFound
}

// load tries to read the wanted value, and returns false if that has to wait. No stripe is held.
func (w *Worker) load(k Key) bool {
	f, t := &w.flash, w.e.flash.Load()
	f.loaded.value.Close()
	f.loaded = flashValue{}
	if f.reads != nil {
		if found, done := f.reads.take(f.wanted, &f.loaded); found {
			f.key = k.name
			return done
		}
	}
	if f.wanted.Size() <= largestDirectRead && w.readCached(t, k.name) {
		return true
	}
	if f.reads == nil {
		f.loaded.ref = f.wanted
		w.readValue(t, k.name, &f.loaded)
		return true
	}
	if f.key = k.name; t.queueFor(f.wanted).stuck() {
		f.loaded = flashValue{ref: f.wanted, err: flash.ErrSlow}
		return true
	}
	return false
}

// room gives v memory for its value, and returns that.
func (w *Worker) room(t *flashTier, v *flashValue) (spans [][]byte, ok bool) {
	f := &w.flash
	if f.reader == nil {
		f.reader = t.log.NewReader()
	}
	size := v.ref.Size()
	v.value.Start(size)
	f.reading = true
	f.spans = v.value.Room(w, size, f.spans[:0])
	f.reading = false
	for _, span := range f.spans {
		size -= len(span)
	}
	return f.spans, size == 0
}

// readCached loads the wanted value if the write buffer or the system's cache
// has it. That saves the two switches of thread that a queued read costs.
func (w *Worker) readCached(t *flashTier, key []byte) bool {
	if int64(w.now) < t.queueUntil.Load() {
		return false
	}
	v, clock := &w.flash.loaded, w.e.opts.Clock
	v.ref = w.flash.wanted
	spans, ok := w.room(t, v)
	if ok {
		start := clock.Elapsed()
		ok = w.flash.reader.ReadCached(v.ref, key, spans) == nil
		if end := clock.Elapsed(); end-start > slowDirectRead {
			t.queueUntil.Store(int64(end + directPause))
		}
	}
	if !ok {
		v.value.Close()
		v.ref = flash.Ref{}
		return false
	}
	v.value.Wrote(v.ref.Size())
	return true
}

// readValue fills v from the disk. It is called in a batch, which it leaves meanwhile.
func (w *Worker) readValue(t *flashTier, key []byte, v *flashValue) {
	spans, ok := w.room(t, v)
	if v.err = errNoMemory; ok {
		w.End()
		v.err = w.flash.reader.Read(v.ref, key, spans)
		w.Begin()
	}
	if v.err != nil {
		v.value.Close()
		return
	}
	v.value.Wrote(v.ref.Size())
}

// unload frees the loaded value, and counts the outcome if the operation got as far as to use it.
func (w *Worker) unload() {
	t, v := w.e.flash.Load(), &w.flash.loaded
	if w.flash.used() {
		t.counts[flashGets].Add(1)
		switch {
		case v.err == nil:
		case errors.Is(v.err, errNoMemory):
			t.counts[flashNoMemory].Add(1)
		default:
			t.counts[flashMisses].Add(1)
			t.log.Lost(v.ref.Location, v.err)
		}
	}
	v.value.Close()
	*v = flashValue{}
}

// loading runs an operation that has said needsValue until it says something else, and leaves the value loaded.
func (w *Worker) loading(k Key, locked func(now timeline.Moment) Status) Status {
	status := needsValue
	for status == needsValue || status == needsRoom {
		switch {
		case status == needsValue && !w.load(k):
			return Pending
		case status == needsRoom && !w.makeRoom():
			return NoMemory
		}
		w.flash.wanted = flash.Ref{}
		now := w.lock(k.hash)
		status = locked(now)
		w.unlock(k.hash)
	}
	return status
}

// getFromFlash goes on with a Get that has said needsValue.
func (w *Worker) getFromFlash(k Key, r *Read, visit func(*Item)) Status {
	defer w.unload()
	status := w.loading(k, func(now timeline.Moment) Status { return w.getLocked(k, r, now, visit) })
	t, v := w.e.flash.Load(), &w.flash.loaded
	if status == OK && w.flash.used() && v.err == nil && (r == nil || !r.Unnoticed) {
		// While the evictor is behind, to bring one value back would be to lose another.
		roomy := w.e.slabs.Available() >= max(int(w.e.evictor.wakeUnder.Load()/2), w.e.readReserve())
		if reads := t.settings.Load().RecacheReads; roomy && reads > 0 && t.repeats.Reaches(reads, k.hash, v.ref.Size()) {
			w.recache(k)
		}
	}
	return status
}

// getOnFlashLocked is getLocked for an item that is OnFlash. It is NotFound if its value is lost.
func (w *Worker) getOnFlashLocked(k Key, en entry, r *Read, now timeline.Moment, visit func(*Item)) Status {
	if r == nil {
		r = new(Read)
	}
	if !r.NoValue {
		if status := w.valueLocked(k.hash, en); status != OK {
			return status
		}
	}
	v := w.show(en.it)
	w.applyRead(k.hash, en, r, v, now)
	if !r.Unnoticed {
		flash.MarkRead(en.it.Inline(v.state))
	}
	if !r.NoValue {
		w.showLoaded(v)
	}
	visit(v)
	return OK
}

// showLoaded turns the view of an item that is OnFlash into one of the same item in memory.
func (w *Worker) showLoaded(v *Item) {
	p, body := w.flash.loaded.value.payload(), v.it.Body()
	body.Inline, body.Chain = p.inline, p.chain
	key := v.Key()
	v.state = (body.Shape(len(key)) | v.state&item.Marks).Stamped(v.state.Tick(), v.state.Uses())
	w.copied.Write(v.state, key, &body)
	v.it = &w.copied
}

// recache puts the loaded value back in memory, if its item still points at it and there is room.
func (w *Worker) recache(k Key) {
	ref := w.flash.wanted
	for status := needsRoom; status == needsRoom; {
		now := w.lock(k.hash)
		status = w.bringBackLocked(k, now)
		w.unlock(k.hash)
		if status == needsRoom && !w.makeRoom() {
			break
		}
	}
	w.flash.wanted = ref
}

// bringBack puts the key's value back in memory, for an operation that has said
// needsValue and is to change it. Unless it is Pending or finds NoMemory, that is then to be run again.
func (w *Worker) bringBack(k Key) Status {
	defer w.unload()
	status := w.loading(k, func(now timeline.Moment) Status { return w.bringBackLocked(k, now) })
	if status == NotFound {
		return OK
	}
	return status
}

func (w *Worker) bringBackLocked(k Key, now timeline.Moment) Status {
	en := w.find(k, now)
	if en.it == nil || !en.it.State().Has(item.OnFlash) {
		return NotFound
	}
	if status := w.valueLocked(k.hash, en); status != OK {
		return status
	}
	p := w.flash.loaded.value.payload()
	w.copyLocked(&w.flash.copy, k.hash, en.it)
	status := w.reformLocked(&w.flash.copy, en, 0, &p)
	if status == OK {
		w.noteAdded(p.size(), now)
		w.e.flash.Load().counts[flashRecached].Add(1)
	}
	return status
}

// wantLocked is the status of an operation that is to change a value which is on flash.
func (w *Worker) wantLocked(en entry) Status {
	w.flash.wanted = w.e.flash.Load().log.Ref(locationOf(en.it))
	return needsValue
}

// visitFromFlash shows an item that a scan has found on flash, with its value. It waits for the disk.
func (w *Worker) visitFromFlash(key []byte, visit func(*Item)) {
	k, reads := w.Key(key), w.flash.reads
	locked := func(now timeline.Moment) Status { return w.getLocked(k, &Read{Unnoticed: true}, now, visit) }
	now := w.lock(k.hash)
	status := locked(now)
	w.unlock(k.hash)
	if status == needsValue {
		w.flash.reads = nil
		w.loading(k, locked)
		w.unload()
		w.flash.reads = reads
	}
}
