package compress

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
)

const (
	memory   = 64 << 20
	overhead = 41
)

// records makes JSON values whose field names depend on kind. No value repeats
// anything within itself, so only a dictionary can shrink it.
func records(kind uint64) func() []byte {
	r := rand.New(rand.NewPCG(kind, 1))
	var names []string
	for range 12 {
		names = append(names, letters(r, 16))
	}
	return func() []byte {
		var b []byte
		for _, name := range names {
			b = fmt.Appendf(b, `"%s":%d,`, name, r.IntN(1000))
		}
		return b
	}
}

func letters(r *rand.Rand, n int) string {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte('a' + r.IntN(26))
	}
	return string(b)
}

func noise(size int) func() []byte {
	r := rand.NewChaCha8([32]byte{})
	return func() []byte {
		b := make([]byte, size)
		_, _ = r.Read(b)
		return b
	}
}

func mixed(kinds ...func() []byte) func() []byte {
	r := rand.New(rand.NewPCG(1, 1))
	return func() []byte { return kinds[r.IntN(len(kinds))]() }
}

func review(l *Learner, memory int, now time.Duration, next func() []byte) bool {
	s := NewSamples(memory)
	defer s.Close()
	for !s.Enough() {
		value := next()
		s.Add(value, len(value), overhead)
	}
	return l.Review(s, now, func() bool { return true })
}

// ratio checks that values come back whole, and returns how many times they shrank.
func ratio(t *testing.T, l *Learner, next func() []byte) float64 {
	t.Helper()
	before, after := 0, 0
	for range 20 {
		value := next()
		stored := l.Encoder().Encode(make([]byte, EncodeSpace(len(value))), value, 2*len(value))
		plain, err := l.dictionaries.Decode(make([]byte, len(value)), stored)
		if err != nil || !bytes.Equal(plain, value) || SizeOf(stored[:HeaderSize]) != len(value) {
			t.Fatalf("a value of %d bytes came back as %d: %v", len(value), len(plain), err)
		}
		before, after = before+len(value), after+len(stored)
	}
	return float64(before) / float64(after)
}

func TestOneDictionaryServesManyKinds(t *testing.T) {
	var kinds []func() []byte
	for kind := range uint64(30) {
		kinds = append(kinds, records(kind))
	}
	l := NewLearner(new(Dictionaries))
	if !review(l, memory, 0, mixed(mixed(kinds...), noise(300))) {
		t.Fatal("nothing was learnt")
	}
	for i, kind := range kinds {
		if got := ratio(t, l, kind); got < 2.5 {
			t.Errorf("kind %d shrinks %.2f times", i, got)
		}
	}
	if got := l.dictionaries.Bytes(); got > 128<<10 {
		t.Errorf("a dictionary takes %d bytes", got)
	}
}

func TestValuesOfEverySize(t *testing.T) {
	l, next := NewLearner(new(Dictionaries)), records(1)
	review(l, 4<<20, 0, next)
	var text []byte
	for len(text) < MaxValue {
		text = append(text, next()...)
	}
	for _, size := range []int{MinValue, 127, 128, 16 << 10, maxWithDictionary, maxWithDictionary + 1, MaxValue} {
		if got := ratio(t, l, func() []byte { return text[:size] }); got < 1.5 {
			t.Errorf("%d bytes shrink %.2f times", size, got)
		}
	}
	value := noise(500)()
	if l.Encoder().Encode(make([]byte, EncodeSpace(500)), value, Limit(500, overhead)) != nil {
		t.Error("noise was compressed")
	}
}

func TestNoiseTakesAGlanceAndNoMemory(t *testing.T) {
	for _, size := range []int{10, MinValue, 100, 5000} {
		s, next := NewSamples(memory), noise(size)
		for !s.Enough() {
			s.Add(next(), size, overhead)
		}
		l := NewLearner(new(Dictionaries))
		if l.Review(s, 0, nil) || s.items != glance || s.used > 2*size {
			t.Errorf("size %d: looked at %d items and kept %d bytes", size, s.items, s.used)
		}
		s.Close()
	}
}

func TestFruitlessReviewsGrowRare(t *testing.T) {
	l, r := NewLearner(new(Dictionaries)), rand.New(rand.NewPCG(1, 2))
	reviews := 0
	for now := time.Duration(0); now < time.Minute; now += 10 * time.Millisecond {
		l.Stored(memory)
		if wanted, wait := l.Due(now, memory); wanted && wait == 0 {
			reviews++
			review(l, 2<<20, now, func() []byte { return []byte(letters(r, 200)) })
		}
	}
	if reviews > 10 || l.Encoder() != nil || l.dictionaries.Bytes() != 0 {
		t.Errorf("%d reviews, and %d bytes of dictionaries", reviews, l.dictionaries.Bytes())
	}
}

func TestLearnerFollowsTheData(t *testing.T) {
	const memory = 8 << 20
	d := new(Dictionaries)
	l, first, second := NewLearner(d), records(1), records(2)
	review(l, memory, 0, first)
	for now := 10 * time.Second; now < time.Minute; now += 10 * time.Second {
		if review(l, memory, now, first) {
			t.Error("the same data got a second dictionary")
		}
		if _, wait := l.Due(now, memory); wait > minWait {
			t.Errorf("after a routine review, a change would wait %v", wait)
		}
	}
	l.Stored(memory / 2)
	l.Tried(yieldBytes, int(l.promised*yieldBytes))
	if wanted, _ := l.Due(time.Minute, memory); wanted {
		t.Error("a review is due though the yield holds")
	}
	l.Tried(yieldBytes, yieldBytes)
	if wanted, _ := l.Due(time.Minute, memory); !wanted {
		t.Error("no review is due though nothing shrinks")
	}
	if !review(l, memory, time.Minute, second) || ratio(t, l, second) < 2.5 || d.Len() != 1 {
		t.Errorf("after a change there are %d dictionaries", d.Len())
	}
	if review(l, memory, time.Hour, noise(300)); l.Encoder() != nil || d.Bytes() != 0 {
		t.Errorf("noise is left with %d bytes of dictionaries", d.Bytes())
	}
}

func TestDictionariesAreBoundedAndWiped(t *testing.T) {
	d := new(Dictionaries)
	l := NewLearner(d)
	for kind := range uint64(MaxDictionaries) {
		if l.Retiring() != None || !review(l, 2<<20, 0, records(kind)) {
			t.Fatalf("no room for dictionary %d", kind)
		}
		if d.Hold(l.encoder.id); l.encoder.id != 5 {
			d.Hold(l.encoder.id)
		}
	}
	if review(l, 2<<20, 0, records(99)) || l.Retiring() != 5 {
		t.Fatalf("with %d dictionaries, %d is retiring", d.Len(), l.Retiring())
	}
	content := d.Content(5)
	d.Release(5)
	if len(bytes.Trim(content, "\x00")) != 0 {
		t.Error("a freed dictionary still has its content")
	}
	if !review(l, 2<<20, 0, records(99)) || l.encoder.id != 5 {
		t.Error("the free place was not used")
	}
}

func TestBuffersAreUsedAgainAndFewAreKept(t *testing.T) {
	var b Buffers
	var lent []*Buffer
	for size := 10_000; size < MaxValue; size += 50_000 {
		lent = append(lent, b.Lend(size))
	}
	if !b.Exhausted() {
		t.Error("10 MB are lent, and there is more")
	}
	for _, buffer := range lent {
		buffer.Return()
	}
	allocations := testing.AllocsPerRun(10, func() { b.Get(MaxValue / 2).Return() })
	if b.Exhausted() || b.idleBytes > mostIdle || allocations != 0 {
		t.Errorf("%d bytes are lent and %d idle, with %v allocations", b.lent.Load(), b.idleBytes, allocations)
	}
}

func TestBadInput(t *testing.T) {
	d, content := new(Dictionaries), make([]byte, 100)
	if d.Put(None, content) || d.Put(MaxDictionaries+1, content) || d.Put(1, content[:3]) || d.Put(1, make([]byte, 1<<17)) ||
		!d.Put(1, content) || d.Put(1, content) {
		t.Error("Put takes the wrong dictionaries")
	}
	for _, stored := range []string{"", "\x01", "\xff\x01\x00x", "\x02\x01\x00x", "\x01\x05\x00x", "\x00\xff\xff\xff\x7f\x00x"} {
		if _, err := d.Decode(make([]byte, 100), []byte(stored)); !errors.Is(err, ErrCorrupt) {
			t.Errorf("%q: %v", stored, err)
		}
	}
}
