package flash

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

// The reasons why a record is not written.
var (
	ErrBehind   = errors.New("the disk is behind")
	ErrTooLarge = errors.New("the value is too large for the files")
	ErrFrozen   = errors.New("the log is frozen")
)

// Writer adds records to pages of its own, for one goroutine at a time:
//
//	w.Begin(key, size, sum)
//	w.Write(part) ...
//	w.End(func(loc Location) bool { point the item at loc })
//
// Begin and Write may wait for the disk, for a bounded time.
type Writer struct {
	log *Log
	// spare is the free pages that it leaves to others. One that leaves none does not wait for any.
	spare int
	// behindUntil ends a pause after a wait in vain, in Unix nanoseconds.
	behindUntil atomic.Int64

	mu        sync.Mutex // held from Begin to End, and by Flush
	pages     []*page    // open: the one that cursor is in is the last between records
	cursor    position   // of the next byte
	block     *block
	errors    int64 // the count of failed writes when it last looked
	timer     *time.Timer
	header    header
	unwritten sync.WaitGroup // its blocks that the files do not have yet

	// Of the record under way.
	ref     Ref
	missing int
	err     error
}

// NewWriter makes the writer for new records. Call it once, before Start.
func (l *Log) NewWriter() *Writer { return l.newWriter(1) }

func (l *Log) newWriter(spare int) *Writer {
	w := &Writer{log: l, spare: spare, timer: time.NewTimer(0)}
	l.writers = append(l.writers, w)
	return w
}

// Ready is false while Begin would only wait in vain again, or fail.
func (w *Writer) Ready() bool {
	l := w.log
	if l.Frozen() {
		return false
	}
	until := max(l.pausedUntil.Load(), w.behindUntil.Load())
	return until == 0 || l.opts.Now().UnixNano() >= until
}

// Begin starts a record for a value of size bytes with the checksum sum. If it fails, there is nothing to end.
func (w *Writer) Begin(key []byte, size int, sum uint32) error {
	w.mu.Lock() // until End
	if err := w.reserve(Location{size: int32(size), keyLen: uint8(len(key))}); err != nil {
		w.mu.Unlock()
		return err
	}
	w.header = w.log.appendHeader(w.header[:0], key, sum, w.ref)
	w.Write(w.header)
	return nil
}

// reserve opens the pages that a record needs, and makes it live.
func (w *Writer) reserve(loc Location) error {
	l := w.log
	switch {
	case l.Frozen():
		return ErrFrozen
	case loc.Bytes() > len(l.pages)*l.usable()/2:
		return ErrTooLarge
	}
	if failed := l.counts[WriteErrors].Load(); failed != w.errors {
		// The rest of the page would probably fail too.
		w.flushLocked()
		w.seal(len(w.pages))
		if l.opts.Now().UnixNano() < l.pausedUntil.Load() {
			return ErrBehind
		}
		w.errors = failed
	}
	// A stuck disk is to be noticed before a record leaves a gap.
	if w.block == nil && len(l.buffer.idle) == 0 {
		blk, err := await(w, l.buffer.idle)
		if err != nil {
			return err
		}
		l.buffer.idle <- blk
	}

	had, room := len(w.pages), 0
	if had > 0 {
		room = l.room(w.cursor)
	}
	// A record that just fills a page opens the next, so the cursor is always within one.
	if loc.Bytes() >= room {
		if err := w.open((loc.Bytes()-room)/l.usable() + 1); err != nil {
			return err
		}
	}
	if had == 0 {
		w.cursor = w.pages[0].start
	}
	loc.at = w.cursor
	w.ref, w.missing, w.err = l.Ref(loc), loc.Bytes(), nil
	for i, p := range w.pages[1:] {
		w.pages[i].next.Store(uint32(p.start >> l.pageShift))
	}
	l.charge(loc, 1)
	return nil
}

func (w *Writer) open(n int) error {
	for {
		var ok bool
		if w.pages, ok = w.log.openPages(w.pages, n, w.spare); ok {
			return nil
		}
		if w.spare == 0 {
			return ErrBehind
		}
		if _, err := await(w, w.log.madeRoom); err != nil {
			return err
		}
	}
}

func await[T any](w *Writer, c chan T) (got T, err error) {
	select {
	case got = <-c:
		return got, nil
	default:
	}
	w.timer.Reset(w.log.opts.Patience)
	defer w.timer.Stop()
	select {
	case got = <-c:
		return got, nil
	case <-w.timer.C:
		w.behindUntil.Store(w.log.opts.Now().Add(w.log.opts.Patience).UnixNano())
		return got, ErrBehind
	case <-w.log.frozen:
		return got, ErrFrozen
	}
}

// Write adds the next bytes of the value. End reports a failure.
func (w *Writer) Write(data []byte) {
	l := w.log
	for len(data) > 0 && w.err == nil {
		if w.block == nil {
			if w.block, w.err = await(w, l.buffer.idle); w.err != nil {
				return
			}
			// A block ends at a multiple of its size, so that writes cover whole pages of the system's.
			size := position(len(w.block.data))
			l.buffer.setRange(w.block, w.cursor, w.cursor&^(size-1)+size)
			l.pageAt(w.cursor).buffered.Add(1)
		}
		blk := w.block
		l.buffer.mu.Lock()
		n := copy(blk.data[w.cursor-blk.start:blk.end-blk.start], data)
		l.buffer.mu.Unlock()
		if w.cursor+position(n) == blk.end {
			w.send(blk)
		}
		w.cursor, w.missing, data = l.advance(w.cursor, n), w.missing-n, data[n:]
	}
}

var padding [alignment]byte

// End finishes the record and offers it to keep, which returns whether an item
// now points there. End fails if the record could not be written whole.
func (w *Writer) End(keep func(Location) bool) (kept bool, err error) {
	defer w.mu.Unlock()
	l := w.log
	if w.missing < alignment {
		w.Write(padding[:w.missing])
	}
	if w.missing > 0 {
		w.flushLocked()
		for w.missing > 0 {
			n := min(w.missing, l.room(w.cursor))
			w.cursor, w.missing = l.advance(w.cursor, n), w.missing-n
		}
		if w.err == nil {
			w.err = ErrShort
		}
	}
	if kept = w.err == nil && keep(w.ref.Location); kept {
		l.counts[RecordsWritten].Add(1)
	} else {
		l.Release(w.ref.Location)
	}
	// Only now may a page that the record has filled be reclaimed: the Index knows all that is live in it.
	if len(w.pages) > 1 {
		w.seal(len(w.pages) - 1)
	}
	return kept, w.err
}

// seal closes the first n of the writer's pages. Any after the first hold only the latest record so far.
func (w *Writer) seal(n int) {
	l := w.log
	l.mu.Lock()
	defer l.mu.Unlock()
	for i, p := range w.pages {
		if p.end = p.start + position(l.usable()); i == len(w.pages)-1 {
			p.end = w.cursor
		}
		if i > 0 {
			p.carried, p.first = w.ref, p.end
		}
		if i < n {
			p.state, p.sealedAt = sealed, l.generation
		}
	}
	w.pages = append(w.pages[:0], w.pages[n:]...)
}

// Flush sends a part-filled block to its file.
func (w *Writer) Flush() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.flushLocked()
}

// Sync is Flush, and then waits until the files have all that it has been given.
func (w *Writer) Sync() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.flushLocked()
	w.unwritten.Wait()
}

func (w *Writer) send(blk *block) {
	w.block, blk.written = nil, &w.unwritten
	w.unwritten.Add(1)
	w.log.pageAt(blk.start).file.blocks <- blk
}

func (w *Writer) flushLocked() {
	if blk := w.block; blk != nil {
		w.log.buffer.setRange(blk, blk.start, w.cursor)
		w.send(blk)
	}
}
