package item

import (
	"bytes"
	"math"
	"reflect"
	"testing"
)

func TestEveryShapeReadsBackAndStaysInItsChunk(t *testing.T) {
	for _, keyLen := range []int{1, MaxKey} {
		for _, body := range []Body{
			{Inline: []byte{}},
			{Inline: []byte("v"), Flags: math.MaxUint32, Expiry: Never, CAS: math.MaxUint64},
			{Inline: []byte{}, Chain: Chain{7, 1 << 30}, Expiry: 1 << 39},
			{Inline: bytes.Repeat([]byte{0xff}, MaxInline), Chain: Chain{math.MaxUint32, 1}, Flags: 1, CAS: 2},
		} {
			var it Item
			key, s := bytes.Repeat([]byte("k"), keyLen), (body.Shape(keyLen)|Marks).Stamped(math.MaxUint32, MaxUses)
			it.Write(s, key, &body)
			if !reflect.DeepEqual(it.Body(), body) || !bytes.Equal(it.Key(s), key) || it.State() != s {
				t.Errorf("a key of %d bytes and %d inline came back changed", keyLen, len(body.Inline))
			}
			if s.Size() > MaxSize || bytes.Count(it[s.Size():], []byte{0}) != Reach-s.Size() {
				t.Errorf("an item of %d bytes wrote past its end", s.Size())
			}
			it.SetExpiry(5)
			if got := it.Body(); got.Expiry != 5 || got.CAS != body.CAS {
				t.Errorf("after SetExpiry, the expiry is %d and the CAS value %d", got.Expiry, got.CAS)
			}
		}
	}
}

func TestARubbishHeaderPointsWithinReach(t *testing.T) {
	if size := State(math.MaxUint64).Size(); size > Reach {
		t.Errorf("a header can claim %d bytes, and Reach is %d", size, Reach)
	}
}
