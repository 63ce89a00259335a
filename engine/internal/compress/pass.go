package compress

import (
	"slabd/engine/internal/index"
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/victim"
)

// A step of a pass ends at so many headers, or bytes of values: about 100 µs of work.
const stepHeaders, stepBytes = 4 << 10, 32 << 10

// Pass chooses what to compress. Eviction's hand will not do for that: it takes
// the coldest eighth of what it reads, would offer what does not shrink again
// and again, and goes all the way round in one call when it finds nothing.
type Pass struct {
	Slabs *slab.Slabs
	Index *index.Index
	Window

	retiring ID
	page     slab.Page // 0 between passes
	at       item.Ref  // the next chunk in it

	number int // of the pass, from 1
	// foundIn is, for each class, the last pass that met an item there which passed the filter.
	foundIn []int
}

// Running reports whether a pass has been started and is not over.
func (p *Pass) Running() bool { return p.page != 0 }

// Start begins a pass over the Window, and over all items of the dictionary retiring.
func (p *Pass) Start(retiring ID) {
	if p.foundIn == nil {
		p.foundIn = make([]int, p.Slabs.Classes()+1)
	}
	p.retiring, p.page, p.at = retiring, 1, 0
	p.number++
}

// Reset ends the pass, and forgets what has been tried.
func (p *Pass) Reset() { *p = Pass{Slabs: p.Slabs, Index: p.Index} }

// Next fills batch with the next items that pass f and are in the Window, and
// returns their bytes. It does a bounded amount of work, so the batch may be
// empty before the pass is over.
func (p *Pass) Next(f victim.Filter, batch *victim.Batch) (bytes int) {
	batch.Reset()
	arena, headers := p.Slabs.Arena, 0
	for ; p.page != 0 && p.page < p.Slabs.End(); p.page, p.at = p.page+1, 0 {
		span := p.Slabs.Peek(p.page)
		if headers++; span.Class == 0 || span.Class == p.Slabs.Classes() || p.skips(span.Class) {
			continue
		}
		// Since the last step, the page may have gone to a class with other bounds.
		ref := span.First + (max(p.at, span.First)-span.First)/span.Step*span.Step
		for ; ref < span.End; ref += span.Step {
			if headers++; batch.Full() || headers > stepHeaders || bytes > stepBytes {
				p.at = ref
				return bytes
			}
			mem.Prefetch(&arena[span.Ahead(ref, 1)])
			s, _, chainLen := arena.At(ref).Peek()
			size := s.InlineLen() + int(chainLen)
			passes := f.Passes(s, chainLen) && size <= MaxValue
			if passes {
				p.foundIn[span.Class] = p.number
			}
			if passes && p.Has(s.Tick()) || p.retiring != None && p.retires(ref, s) {
				batch.Add(p.Index, ref, s)
				bytes += size
			}
		}
	}
	p.page = 0
	return bytes
}

// skips reports whether the page is passed over. Most of a compressed cache is in
// classes that no plain item comes to, and to read them all would add a third to
// the work. So their pages take turns, until one shows that this has changed.
func (p *Pass) skips(class slab.Class) bool {
	const turns = 8
	return p.foundIn[class] < p.number-1 && p.retiring == None && (int(p.page)+p.number)%turns != 0 &&
		p.Slabs.Usage(class).Pages > turns
}

// retires reads with no lock, so like the header it is only a hint.
func (p *Pass) retires(ref item.Ref, s item.State) bool {
	if s&(item.Live|item.Compressed) != item.Live|item.Compressed {
		return false
	}
	var id [1]byte
	mem.RacyCopy(id[:], p.Slabs.Arena.At(ref).Inline(s))
	return IDOf(id[:]) == p.retiring
}
