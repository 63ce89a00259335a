package compress

import (
	"testing"

	"slabd/engine/internal/enginetest"
	"slabd/engine/internal/item"
	"slabd/engine/internal/victim"
)

func TestPass(t *testing.T) {
	const compressed, plain, retiring = 20_000, 100, 3
	s := enginetest.New(t, 64)
	for i := range compressed {
		it := s.Slabs.Arena.At(s.Put(100, item.Never))
		it.SetState(it.State() | item.Compressed)
		it.Inline(it.State())[0] = byte(1 + i%4)
	}
	for range plain {
		s.Put(300, item.Never)
		s.Put(40, item.Never) // too short
	}
	p := Pass{Slabs: s.Slabs, Index: s.Index}
	run := func(retiring ID) (chosen, steps int) {
		p.Advance(1<<20, 1)
		var batch victim.Batch
		for p.Start(retiring); p.Running(); steps++ {
			p.Next(victim.Filter{Refuse: item.Forms, MinValue: MinValue}, &batch)
			chosen += batch.Len()
		}
		return chosen, steps
	}

	chosen, first := run(None)
	if chosen != plain || first < compressed/stepHeaders {
		t.Errorf("the first pass chose %d items in %d steps", chosen, first)
	}
	if chosen, steps := run(None); chosen != plain || steps >= first {
		t.Errorf("the second chose %d in %d, and the first took %d", chosen, steps, first)
	}
	if chosen, _ := run(retiring); chosen != plain+compressed/4 {
		t.Errorf("with a dictionary retiring, it chose %d", chosen)
	}
	s.Put(100, item.Never)
	for i := 0; chosen != plain+1; i++ {
		if chosen, _ = run(None); i == 8 {
			t.Fatal("a plain item among compressed ones is never found")
		}
	}
}
