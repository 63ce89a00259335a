package flash

import (
	"math"

	"slabd/internal/yield"
)

// Index is the items that point into a log. One goroutine calls it.
type Index interface {
	// Points reports whether the key's item points at loc, and whether it has the read mark.
	Points(key []byte, loc Location) (points, read bool)
	// Move points the item at to, with no mark, and releases from, if it still points there.
	Move(key []byte, from, to Location) bool
	// Drop removes the item, which releases loc, if it still points there.
	Drop(key []byte, loc Location) bool
	// DropIf removes every item whose location matches.
	DropIf(match func(Location) bool)
}

// DefaultMaxFill is memcached's ext_max_frag.
const DefaultMaxFill = 0.8

// Tuning is how pages are reclaimed.
type Tuning struct {
	// FreePages is how many to keep free, or 0 for one in a hundred.
	FreePages int
	// MaxFill is the share of live bytes under which a page is compacted: all its
	// records are rewritten. If there is no such page, the oldest is evicted, and
	// only those of its records that have been read are rewritten.
	MaxFill float64
	// DropUnread makes compaction drop unread records too, once fewer than DropUnder pages are free.
	DropUnread bool
	DropUnder  int // 0 is the same as FreePages
}

// Tune changes how pages are reclaimed, and returns the tuning with its defaults filled in.
func (l *Log) Tune(t Tuning) Tuning {
	if t.FreePages == 0 {
		t.FreePages = len(l.pages)/100 + 2
	}
	// One is for rewritten records, and one for the next new ones.
	t.FreePages = min(max(t.FreePages, 2), len(l.pages)/2)
	if t.DropUnder == 0 {
		t.DropUnder = t.FreePages
	}
	l.tuning.Store(&t)
	signal(l.needRoom)
	return t
}

// reclaimer keeps pages free ahead of the Writer.
type reclaimer struct {
	log    *Log
	index  Index
	writer *Writer // its own, since records that have lasted tend to last
	walker walker
	key    []byte

	// For the page under way.
	onlyRead bool // drop records that have not been read
	evicting bool
	budget   int // bytes that may still be rewritten
}

func (l *Log) newReclaimer(index Index) *reclaimer {
	return &reclaimer{log: l, index: index, writer: l.newWriter(0), walker: newWalker(l)}
}

// Start begins to reclaim pages in the background.
func (l *Log) Start(index Index) {
	r := l.newReclaimer(index)
	l.reclaiming.Go(func() {
		for {
			select {
			case <-l.frozen:
				return
			case <-l.needRoom:
				for !l.Frozen() && r.step() {
					signal(l.madeRoom)
				}
			}
		}
	})
}

// step reclaims a page, if one is needed.
func (r *reclaimer) step() bool {
	l := r.log
	p, bounds := r.choose()
	if p == nil {
		return false
	}
	defer l.unpin(p, bounds.carried)
	if r.evicting {
		l.counts[PagesEvicted].Add(1)
	}
	const betweenYields = 64 // records, which take some tens of microseconds
	n := 0
	r.walker.walk(p, bounds, func(loc Location, h header) bool {
		r.relocate(loc, h)
		if n++; n%betweenYields == 0 {
			yield.Now()
		}
		return p.live.Load() > 0 && !l.Frozen()
	})
	if p.live.Load() > 0 && !l.Frozen() {
		r.dropUnreadable(p)
	}
	r.writer.Flush()
	return true
}

// choose picks and pins the page to reclaim, and the one in which its carried record starts.
func (r *reclaimer) choose() (*page, pageBounds) {
	// Past this, compaction would rewrite twenty pages and more to gain one.
	const highestFill = 0.95
	l := r.log
	t, now := l.tuning.Load(), l.opts.Now()
	l.mu.Lock()
	defer l.mu.Unlock()
	available := l.collectLocked(now)
	if l.resuming || available >= max(t.FreePages, l.wanted) {
		return nil, pageBounds{}
	}
	var emptiest, oldest *page
	dead := 0 // bytes
	for i := range l.pages {
		p := &l.pages[i]
		if p.state != sealed || p.live.Load() == 0 {
			continue
		}
		dead += l.usable() - int(p.live.Load())
		if emptiest == nil || p.live.Load() < emptiest.live.Load() {
			emptiest = p
		}
		if oldest == nil || p.sealedAt < oldest.sealedAt {
			oldest = p
		}
	}
	if emptiest == nil {
		return nil, pageBounds{}
	}
	p := emptiest
	r.evicting, r.onlyRead, r.budget = false, t.DropUnread && !l.opts.NoEvict && available < t.DropUnder, math.MaxInt
	// An evicted page leaves a gap in the next one, where its last record went on.
	// To compact for so little would only pass the gap along, from page to page.
	worthwhile := dead >= max(len(l.pages)/16, 2)*l.usable()
	if !worthwhile || float64(p.live.Load()) >= min(t.MaxFill, highestFill)*float64(l.usable()) {
		if l.opts.NoEvict {
			return nil, pageBounds{}
		}
		p, r.evicting, r.onlyRead, r.budget = oldest, true, true, l.usable()/2
	}
	bounds := pageBounds{p.first, p.end, p.carried}
	p.pins++
	l.pageAt(bounds.carried.at).pins++
	return p, bounds
}

func (l *Log) unpin(p *page, carried Ref) {
	l.mu.Lock()
	defer l.mu.Unlock()
	p.pins--
	l.pageAt(carried.at).pins--
}

// relocate rewrites or drops one record of the page, if it is live.
func (r *reclaimer) relocate(loc Location, h header) {
	l := r.log
	r.key = append(r.key[:0], h.key()...)
	points, read := r.index.Points(r.key, loc)
	if !points {
		return
	}
	outcome := RecordsEvicted
	switch {
	case r.onlyRead && !read && !r.evicting:
		outcome = RecordsSkipped
	case r.onlyRead && !read || r.budget <= 0:
	case r.rewrite(loc, h.valueSum()) == nil || l.Frozen():
		return
	default:
		outcome = RescuesLost
	}
	if r.index.Drop(r.key, loc) {
		l.counts[outcome].Add(1)
		if outcome == RecordsEvicted {
			l.counts[BytesEvicted].Add(int64(loc.Bytes()))
		}
	}
}

// rewrite copies a record with its checksum, so damage stays plain to whoever reads the copy.
func (r *reclaimer) rewrite(loc Location, sum uint32) error {
	if err := r.writer.Begin(r.key, loc.Size(), sum); err != nil {
		return err
	}
	r.budget -= loc.Bytes()
	r.walker.value(loc, r.writer.Write)
	moved, err := r.writer.End(func(to Location) bool { return r.index.Move(r.key, loc, to) })
	if moved {
		r.log.counts[RecordsRescued].Add(1)
	}
	return err
}

// dropUnreadable searches the whole index for what is still live in a page
// that has been walked, since the file no longer says whose it is.
func (r *reclaimer) dropUnreadable(p *page) {
	l := r.log
	var lost int64
	r.index.DropIf(func(loc Location) (within bool) {
		l.eachPage(loc, func(q *page, _ int) { within = within || q == p })
		if within {
			lost++
		}
		return within
	})
	if lost > 0 {
		l.counts[RescuesLost].Add(lost)
		if !p.explains(r.walker.fault) {
			l.report(p.file, reading, r.walker.fault)
		}
	}
}
