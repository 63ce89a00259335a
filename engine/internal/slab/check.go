package slab

import (
	"encoding/binary"
	"fmt"

	"slabd/engine/internal/item"
)

// poison overwrites a freed chunk, so that a use after free shows.
func (s *Slabs) poison(ref item.Ref, size int) {
	chunk := s.Arena[ref:][:size]
	chunk[0] = 0xde
	for n := 1; n < size; n *= 2 {
		copy(chunk[n:], chunk[:n])
	}
}

// Check recounts pages and chunks, and returns how many chunks hold items and
// how many are segments. Nothing else may be using s.
func (s *Slabs) Check() (items, segments int, err error) {
	found := make([]struct{ pages, used int }, len(s.classes))
	pooled := 0
	for p := Page(1); p < s.End(); p++ {
		pg := &s.pages[p]
		if pg.class == 0 {
			if pg.pooled {
				pooled++
			} else if p < s.pool.limit {
				return 0, 0, fmt.Errorf("page %d is in no class and not in the pool", p)
			}
			continue
		}
		if err := s.checkPage(p); err != nil {
			return 0, 0, err
		}
		found[pg.class].pages++
		found[pg.class].used += int(pg.used)
		if pg.class == s.Classes() {
			segments += int(pg.used)
		} else {
			items += int(pg.used)
		}
	}
	if pooled != s.pool.count {
		return 0, 0, fmt.Errorf("the pool has %d pages and counts %d", pooled, s.pool.count)
	}
	for c, got := range found {
		cl := &s.classes[c]
		if got.pages != cl.pages || got.used != cl.used || cl.free != cl.pages*cl.perPage-cl.used {
			return 0, 0, fmt.Errorf("class %d has %+v and counts %d pages, %d used, %d free", c, got, cl.pages, cl.used, cl.free)
		}
	}
	return items, segments, nil
}

func (s *Slabs) checkPage(p Page) error {
	pg, span := &s.pages[p], s.Peek(p)
	free := 0
	for at := pg.freed; at != 0 && free <= int(pg.carved); free++ {
		at = binary.LittleEndian.Uint16(s.Arena[p.start()+item.Ref(at-1)+freeLinkAt:])
	}
	live := 0
	for ref := span.First; ref < span.End; ref += span.Step {
		if pg.class == s.Classes() && s.InChain(ref) || pg.class != s.Classes() && s.Arena.At(ref).State().Has(item.Live) {
			live++
		}
	}
	if live != int(pg.used) || live+free != int(pg.carved) || pg.isolated {
		return fmt.Errorf("page %d has %d live and %d free chunks, and counts %d used of %d", p, live, free, pg.used, pg.carved)
	}
	return nil
}
