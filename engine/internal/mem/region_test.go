package mem

import (
	"bytes"
	"testing"
)

func TestAShrunkRegionKeepsItsStartAndStaysReadable(t *testing.T) {
	const size, kept = 3 * HugePage, HugePage + 64<<10
	var r *Region
	if err := ReserveAll(false, Want{&r, size}); err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	if err := r.Resize(size); err != nil {
		t.Fatal(err)
	}
	want := bytes.Repeat([]byte("kept"), size/4)
	RacyCopy(r.Bytes(), want)
	if err := r.Resize(kept); err != nil {
		t.Fatal(err)
	}
	if !RacyEqual(r.Bytes()[:kept], want[:kept]) || RacyEqual(r.Bytes()[:kept], want[1:kept+1]) {
		t.Error("what was to stay has changed")
	}
	// The system may hand back either.
	if last := r.Bytes()[size-1]; last != 0 && last != 't' {
		t.Errorf("what was given back reads %#x", last)
	}
	if n := len(View[uint64](r)); n != size/8 {
		t.Errorf("a view has %d words, want %d", n, size/8)
	}
}
