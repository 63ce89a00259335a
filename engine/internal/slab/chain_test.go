package slab

import (
	"strings"
	"testing"

	"slabd/engine/internal/item"
)

func newSegment(t *testing.T, s *Slabs) item.Ref {
	t.Helper()
	ref := s.Alloc(s.Classes())
	if ref == 0 && s.Grow(s.Classes()) {
		ref = s.Alloc(s.Classes())
	}
	if ref == 0 {
		t.Fatal("there is no memory")
	}
	return ref
}

// newChain has a segment for each piece. Its cursor is at the end.
func newChain(t *testing.T, s *Slabs, pieces ...string) (cur Cursor, refs []item.Ref) {
	t.Helper()
	for _, piece := range pieces {
		refs = append(refs, newSegment(t, s))
		s.Extend(&cur, refs[len(refs)-1], len(piece))
		copy(s.Advance(&cur, len(piece)), piece)
	}
	return cur, refs
}

func readChain(s *Slabs, cur *Cursor, n int) (text string) {
	for len(text) < n {
		text += string(s.Advance(cur, n-len(text)))
	}
	return text
}

func TestACursorKeepsItsPlaceThroughLinksAndMoves(t *testing.T) {
	s := newTestSlabs(t, 4)
	maker, refs := newChain(t, s, "one ", "two ", "three")
	id := maker.Chain()
	s.Attach(id)
	reader := s.Open(id)
	got := readChain(s, &reader, 5)
	s.Park(&reader)

	before, _ := newChain(t, s, "minus ", "zero ")
	after, _ := newChain(t, s, "four")
	s.FillSpare(id, []byte(", "))
	s.LinkAfter(id, after.Chain())
	s.LinkBefore(id, before.Chain())
	s.Release(&before)
	s.Release(&after)
	to := newSegment(t, s)
	if s.MoveSegment(refs[1], to) {
		t.Fatal("a pinned segment moved")
	}
	if s.Release(&maker); !s.MoveSegment(refs[1], to) {
		t.Fatal("a parked cursor kept a segment in place")
	}
	copy(s.Arena[refs[1]:], "gone")
	s.Free(refs[1])

	const whole = "minus zero one two three, four"
	late := s.Open(id)
	if got += readChain(s, &reader, 8); got != "one two three" || readChain(s, &late, len(whole)) != whole || s.Loose() != 0 {
		t.Errorf("the earlier reader got %q, and %d bytes are loose", got, s.Loose())
	}
	s.Release(&late)
	s.Park(&reader)
	s.Detach(id)
	if s.Unpin(id); s.Loose() != 6*SegmentSize {
		t.Errorf("a parked cursor keeps %d bytes", s.Loose())
	}
	if s.Release(&reader); s.Loose() != 0 || s.Usage(s.Classes()).Used != 0 {
		t.Errorf("%d segments are left", s.Usage(s.Classes()).Used)
	}
}

func TestOnlyFullNeighboursAreReadAsOneSpan(t *testing.T) {
	s, full := newTestSlabs(t, 4), strings.Repeat("x", SegmentSize)
	maker, _ := newChain(t, s, full, "short", full)
	reader := s.Open(maker.Chain())
	if n := len(s.Advance(&reader, 2*SegmentSize+5)); n != SegmentSize+5 {
		t.Errorf("the first span has %d bytes", n)
	}
}

func TestEverySegmentCanBeAChainOfItsOwn(t *testing.T) {
	const pages = 20
	s := newTestSlabs(t, pages)
	for range 3 {
		chains := map[uint32]Cursor{}
		for range pages * segmentsPerPage {
			cur, _ := newChain(t, s, "x")
			chains[cur.Chain()] = cur
		}
		if len(chains) != pages*segmentsPerPage {
			t.Fatalf("there are only %d ids", len(chains))
		}
		for _, cur := range chains {
			s.Release(&cur)
		}
	}
}
