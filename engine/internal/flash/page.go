package flash

import (
	"errors"
	"sync/atomic"
	"time"
	"unsafe"
)

type pageState uint8

const (
	free pageState = iota
	open
	sealed
)

const pageEntrySize = int(unsafe.Sizeof(page{}))

// page is an entry of the page table.
type page struct {
	file  *file
	base  int64    // its offset in the file
	start position // of its first byte that can hold a record

	// Generation and next change only while no live record depends on them, so
	// whoever has such a record reads them with no lock. A reader whose record
	// has died may be led anywhere, and then fails the checksums.
	generation atomic.Uint64
	next       atomic.Uint32 // the page in which its last record goes on
	buffered   atomic.Int32  // blocks that the file does not have yet
	live       atomic.Int64  // bytes of live records
	// unwritten means that a write to it has failed since it was opened. That has
	// been reported, so the gap is not reported again as damage.
	unwritten atomic.Bool

	state pageState
	pins  int // keeps it from being freed
	// sealedAt is the log's generation when the page was sealed. It tells age better
	// than its own, since a page of rewritten records may stay open for long.
	sealedAt uint64
	// The records that start here lie from first up to end. Before first is the
	// rest of carried, if that is not the zero Ref.
	first, end position
	carried    Ref
	// restUntil keeps a free page unused after its file has failed a write.
	restUntil time.Time
}

// explains reports whether a fault in reading the page is just the gap that a failed write left.
func (p *page) explains(fault error) bool { return p.unwritten.Load() && errors.Is(fault, ErrDamaged) }

func (l *Log) pageAt(at position) *page { return &l.pages[at>>l.pageShift] }

// room is the bytes from at to the end of its page.
func (l *Log) room(at position) int { return l.PageSize() - int(at)&(l.PageSize()-1) }

// usable is the bytes of a page that hold records.
func (l *Log) usable() int { return l.PageSize() - pageHead }

// advance moves n bytes on within a record, at most to the end of the page, which is the start of the next.
func (l *Log) advance(at position, n int) position {
	if n < l.room(at) {
		return at + position(n)
	}
	return l.pages[l.pageAt(at).next.Load()].start
}

// eachPage calls visit for each page that a live record lies in, with the bytes that it has there.
func (l *Log) eachPage(loc Location, visit func(p *page, bytes int)) {
	for at, left := loc.at, loc.Bytes(); left > 0; {
		p, n := l.pageAt(at), min(left, l.room(at))
		// The link is followed first, since visit may let the page be reused.
		at, left = l.advance(at, n), left-n
		visit(p, n)
	}
}

func (l *Log) charge(loc Location, sign int64) {
	l.records.Add(sign)
	l.eachPage(loc, func(p *page, bytes int) { p.live.Add(sign * int64(bytes)) })
}

// Records is how many are live.
func (l *Log) Records() int64 { return l.records.Load() }

// Release ends the life of a record.
func (l *Log) Release(loc Location) { l.charge(loc, -1) }

// collectLocked frees the pages that have fallen empty, and returns how many may be opened.
func (l *Log) collectLocked(now time.Time) (available int) {
	for i := range l.pages {
		p := &l.pages[i]
		if p.state == sealed && !l.resuming && p.pins == 0 && p.live.Load() == 0 && p.buffered.Load() == 0 {
			p.state = free
			l.counts[PagesReclaimed].Add(1)
		}
		if p.available(now) {
			available++
		}
	}
	return available
}

func (p *page) available(now time.Time) bool { return p.state == free && !now.Before(p.restUntil) }

// openPages appends n newly opened pages to list, if that leaves spare more.
func (l *Log) openPages(list []*page, n, spare int) ([]*page, bool) {
	defer signal(l.needRoom)
	now := l.opts.Now()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.collectLocked(now) < n+spare {
		l.wanted = max(l.wanted, n+spare)
		return list, false
	}
	if spare > 0 {
		l.wanted = 0
	}
	l.counts[PagesOpened].Add(int64(n))
	for i := 0; n > 0; i++ {
		if p := &l.pages[i]; p.available(now) {
			l.generation++
			p.generation.Store(l.generation)
			p.unwritten.Store(false)
			p.state, p.first, p.end, p.carried = open, p.start, p.start, Ref{}
			list = append(list, p)
			n--
		}
	}
	return list, true
}
