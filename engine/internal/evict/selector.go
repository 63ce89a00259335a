// Package evict chooses victims: the items that package policy calls cold. It
// does nothing to them.
//
// A Selector stands for one set of items. From time to time it takes a sample of
// their bytes, from which the policy makes a rule. Each goroutine sweeps the set
// by that rule with a Hand of its own.
//
// Hands share the selector's atomic words. One that finds another taking a sample
// goes on by the old rule, and waits only if that has no victims left.
package evict

import (
	"math/bits"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"slabd/engine/internal/index"
	"slabd/engine/internal/item"
	"slabd/engine/internal/mem"
	"slabd/engine/internal/policy"
	"slabd/engine/internal/slab"
	"slabd/engine/internal/victim"
)

// Cache is what victims are chosen from, and by which policy.
type Cache struct {
	Slabs       *slab.Slabs
	Index       *index.Index
	Policy      *policy.Policy
	MaxItemSize int
}

// Selector is the shared state of the hands that sweep one set of items. They
// all use the same filter. The policy learns from the one that has every item.
type Selector struct {
	Cache
	only slab.Class
	rule atomic.Pointer[policy.Rule] // nil until the first sample
	_    [64]byte

	position atomic.Uint32
	untilDue atomic.Int64 // bytes of victims before the next sample

	sampling sync.Mutex // guards the rest
	random   rand.PCG
	picked   []item.Ref // chunks that hold an item or a part of one
	samples  []policy.Sample
}

// NewSelector selects among the items of class only, or of all classes if that is 0.
func NewSelector(c Cache, only slab.Class) *Selector { return &Selector{Cache: c, only: only} }

// WouldEvict reports whether such an item would be among the next victims.
func (s *Selector) WouldEvict(age uint32, size int, uses uint8) bool {
	rule := s.rule.Load()
	return rule != nil && rule.Colder(age, size, uses)
}

// pages is how many the set has, and whether they are too few to be found by
// trying all pages: under one in 8.
func (s *Selector) pages() (n int, rare bool) {
	all := int(s.Slabs.End()) - 1
	if s.only == 0 {
		return all, false
	}
	n = s.Slabs.Usage(s.only).Pages
	return n, n*8 < all
}

// scattered is the next page in an order in which any stretch is a fair sample:
// steps of the golden ratio, round a power of two. It is 0 for none.
func (s *Selector) scattered() slab.Page {
	const golden = 0x9e3779b9
	end := s.Slabs.End()
	width := bits.Len32(uint32(end - 1))
	if p := slab.Page(s.position.Add(golden>>(32-width)|1) % (1 << width)); p < end {
		return p
	}
	return 0
}

// span is the chunks of p, if any of them can be in the set.
func (s *Selector) span(p slab.Page, f *victim.Filter) slab.Span {
	if p == 0 {
		return slab.Span{}
	}
	span := s.Slabs.Peek(p)
	if span.Class == 0 || s.only != 0 && span.Class != s.only || int(span.Step) < f.MinChunk {
		return slab.Span{}
	}
	return span
}

// header is what a sweep knows of an item.
type header struct {
	state  item.State
	expiry item.Expiry
	size   int
}

// peek reads the header at ref with no lock, and reports whether it is that of an item that passes f.
func (s *Selector) peek(ref item.Ref, f *victim.Filter) (header, bool) {
	state, expiry, chainLen := s.Slabs.Arena.At(ref).Peek()
	// A length that cannot be is rubbish from a race.
	return header{state, expiry, state.Size() + int(chainLen)}, f.Passes(state, chainLen) && int(chainLen) <= s.MaxItemSize
}

// renew takes a sample and makes a new rule. Selector.sampling is held.
func (s *Selector) renew(f *victim.Filter, tick uint32) *policy.Rule {
	const (
		// A class may be so small that it needs a new rule for each victim.
		classProbes = policy.MostSamples / 4
		// A filter may pass little. It gets more tries until 8 samples are cold.
		tries, enough = 4, 128
		// Keys with values on flash matter once they could be half of the cold bytes.
		flashShare = 32
	)
	probes := policy.MostSamples
	if s.only != 0 {
		probes = classProbes
	}
	s.picked, s.samples = s.picked[:0], s.samples[:0]
	pages, rare := s.pages()
	tried, onFlash := 0, 0
	for tried == 0 || tried < tries*probes && len(s.samples) < min(enough, probes/2) {
		from := len(s.picked)
		if tried += probes; rare {
			s.pickInClass(probes, f)
		} else {
			s.pickAnywhere(probes*(int(s.Slabs.End())-1)/max(pages, 1), f)
		}
		onFlash += s.read(from, f, tick)
	}

	bytes := pages * slab.PageSize / tried * len(s.samples)
	var rule policy.Rule
	switch {
	// What a filter picks is moved and not lost. And once flash is in use, the
	// oldest bytes are many keys, each as good as a value that is far larger.
	case *f != victim.Filter{}, onFlash*flashShare > len(s.samples):
		rule = s.Policy.LeanByScore().Rule(tick, s.samples)
	case s.only != 0:
		rule = s.Policy.LeanForPart().Rule(tick, s.samples)
	default:
		rule = s.Policy.Review(tick, s.samples, bytes)
	}
	s.untilDue.Store(int64(bytes / policy.ReviewsPerTurnover))
	s.rule.Store(&rule)
	return &rule
}

// pickAnywhere tries one place in each of n equal stretches of the arena.
func (s *Selector) pickAnywhere(n int, f *victim.Filter) {
	stretch := uint64(s.Slabs.End()-1) * slab.PageSize / uint64(max(n, 1))
	for i := range uint64(n) {
		offset, _ := bits.Mul64(s.random.Uint64(), stretch)
		at := slab.PageSize + i*stretch + offset
		s.pick(slab.PageOf(item.Ref(at)), uint32(at%slab.PageSize), f)
	}
}

// pickInClass tries n places in the pages of the selector's class.
func (s *Selector) pickInClass(n int, f *victim.Filter) {
	var room [64]slab.Page
	pages := s.Slabs.SpreadPages(s.only, room[:])
	for i := 0; i < n && len(pages) > 0; i++ {
		s.pick(pages[i*len(pages)/n], uint32(s.random.Uint64()%slab.PageSize), f)
	}
}

// pick notes the item that has a byte of p. So an item's chance is in proportion
// to its size, and a few huge ones weigh what they should.
func (s *Selector) pick(p slab.Page, offset uint32, f *victim.Filter) {
	span := s.span(p, f)
	if span.First+item.Ref(offset) >= span.End {
		return
	}
	ref := span.First + item.Ref(offset-offset%uint32(span.Step))
	if span.Class == s.Slabs.Classes() {
		if ref = s.Slabs.PeekOwner(ref); ref == 0 {
			return
		}
	}
	mem.Prefetch(&s.Slabs.Arena[ref])
	s.picked = append(s.picked, ref)
}

// read makes samples of the picked items, starting with one, and counts those that are on flash.
func (s *Selector) read(from int, f *victim.Filter, tick uint32) (onFlash int) {
	for _, ref := range s.picked[from:] {
		if h, ok := s.peek(ref, f); ok {
			age, old := policy.AgeAt(tick, h.state.Tick())
			if !old {
				age = 0
			}
			s.samples = append(s.samples, policy.Sample{Age: age, Size: int32(h.size), Uses: policy.Standing(h.state)})
			if h.state.Has(item.OnFlash) {
				onFlash++
			}
		}
	}
	return onFlash
}
