package compress

import (
	"math"
	"time"
)

const (
	// A review that trains takes some 10 ms. Each that changes nothing doubles
	// the wait for the next, between these bounds.
	minWait, maxWait = 200 * time.Millisecond, 12800 * time.Millisecond
	// better is what a new dictionary must leave of the memory that the old one
	// does. Two trained on the same data differ by a few percent.
	better = 0.94
	// worse is the rise in the memory left that is taken for a change in the data.
	worse = 1.15
	// yieldBytes is how much is tried between looks at the yield: enough pages
	// to even out their sizes.
	yieldBytes = 512 << 10
	// A review is held at least once in so many turnovers of memory, since new
	// data may shrink as well as the old did and yet deserve better.
	routineTurnovers = 2
)

// Learner decides when a dictionary is trained, adopted and dropped.
type Learner struct {
	dictionaries *Dictionaries
	encoder      *Encoder

	wait time.Duration
	next time.Duration // no review before this
	// stored is the bytes stored since the last review.
	stored int64

	promised      float64 // the share of memory that the encoder left at the last review
	before, after int     // of the items tried since the last look at the yield
	changed       bool
}

// NewLearner makes a Learner that has no Encoder, and whose first review is due.
func NewLearner(d *Dictionaries) *Learner {
	l := &Learner{dictionaries: d}
	l.Forget()
	return l
}

// Encoder is nil while there is nothing worth compressing.
func (l *Learner) Encoder() *Encoder { return l.encoder }

// Forget drops the Encoder, and starts afresh.
func (l *Learner) Forget() {
	l.adopt(nil)
	*l = Learner{dictionaries: l.dictionaries, wait: minWait, stored: math.MaxInt64 / 2}
}

func (l *Learner) adopt(e *Encoder) {
	if l.encoder != nil {
		l.dictionaries.Close(l.encoder)
	}
	l.encoder = e
}

// Stored tells of new bytes in the cache.
func (l *Learner) Stored(bytes int) { l.stored += int64(bytes) }

// Tried tells what became of the memory of an item with a promising value.
func (l *Learner) Tried(before, after int) {
	l.before += before
	l.after += after
	if l.before >= yieldBytes {
		// An encoder that leaves nearly everything has no room to do much worse.
		l.changed = l.changed || float64(l.after) > min(l.promised*worse, 1-worthwhile)*float64(l.before)
		l.before, l.after = 0, 0
	}
}

// Idle tells that a whole pass found nothing promising.
func (l *Learner) Idle() { l.changed = true }

// Due reports whether a review is wanted in a cache of memory bytes, and how
// long it must wait.
func (l *Learner) Due(now time.Duration, memory int) (wanted bool, wait time.Duration) {
	need := int64(memory) * routineTurnovers
	if l.encoder == nil || l.changed {
		need = int64(memory) / StepsPerTurnover
	}
	return l.stored >= need, max(l.next-now, 0)
}

// dictionarySize keeps all the dictionaries of a small cache within a sixteenth of it.
func dictionarySize(memory int) int { return min(memory/16/MaxDictionaries, MaxDictionary) }

// NewSamples begins a review of a cache of memory bytes.
func NewSamples(memory int) *Samples { return &Samples{dictionarySize: dictionarySize(memory)} }

// Review keeps, replaces or drops the Encoder, and reports whether there is a
// new one. pause is called between short steps, and cuts training short by
// returning false.
func (l *Learner) Review(s *Samples, now time.Duration, pause func() bool) (renewed bool) {
	if l.encoder != nil && !l.changed && now >= l.next+l.wait {
		// Routine reviews that are far apart anyway must not slow the answer to a change.
		l.wait = minWait
	}
	l.stored, l.before, l.after, l.changed = 0, 0, 0, false
	if s.hopeless() {
		// That took microseconds, so it may be done again soon.
		l.adopt(nil)
		l.next = now + minWait
		return false
	}
	l.promised = 1
	if l.encoder != nil {
		l.promised = s.left(l.encoder)
	}
	if trained, content := s.train(pause); trained != nil {
		if left := s.left(trained); left < l.promised*better && s.pays(left) {
			if e := l.dictionaries.NewEncoder(content); e != nil {
				l.adopt(e)
				l.promised, l.wait, renewed = left, minWait, true
			} else {
				l.changed = true
			}
		}
	}
	if !s.pays(l.promised) {
		l.adopt(nil)
	}
	l.next = now + l.wait
	l.wait = min(2*l.wait, maxWait)
	return renewed
}

// Retiring is the dictionary whose items are to be compressed anew, so that a
// few old items cannot keep the next dictionary out. It is None while there is
// room for one, and otherwise the one with the fewest items.
func (l *Learner) Retiring() (retiring ID) {
	live, fewest := 0, math.MaxInt
	l.dictionaries.Each(func(id ID, references int) {
		live++
		if references < fewest && (l.encoder == nil || id != l.encoder.id) {
			retiring, fewest = id, references
		}
	})
	if live < MaxDictionaries {
		return None
	}
	return retiring
}
