package compress

import "slabd/engine/internal/mem"

const (
	// MaxSample is the most that is kept of one value.
	MaxSample = 4 << 10
	// samplesPerDictionary is the bytes of samples for each byte of dictionary.
	// Twice the dictionary gives up to 7% less, and more than this adds nothing.
	samplesPerDictionary = 7
	// One sample in trialEvery is kept out of training, to judge the result by.
	trialEvery = 7
	// glance is how many items tell whether a cache has anything to compress.
	glance = 256
	// worthwhile is the share of the plain items' memory that compression must
	// be able to save. Below it, passes cost more than they are worth.
	worthwhile = 1.0 / 32
)

// reviewMemory is mapped for one review and then given back. As garbage on the
// Go heap, it would stay resident.
type reviewMemory struct {
	counts     gramCounts
	dictionary [MaxDictionary + slack]byte
	encoded    [2 * MaxSample]byte
	samples    [samplesPerDictionary*MaxDictionary + MaxSample]byte
}

// Samples gathers the values for a review, from items picked at random.
type Samples struct {
	dictionarySize int

	region *mem.Region // nil until a value is promising
	memory *reviewMemory
	used   int
	failed bool // no memory was to be had

	training [][]byte
	trials   []trial
	items    int
	// The memory of all the items seen, and of the promising ones.
	seen, promising int
}

type trial struct {
	value []byte
	// The sizes of the whole value, and of the rest of its item.
	size, overhead int
}

// Add takes a plain item whose value has size bytes and whose header and key
// have overhead. part is the value, or some of a large one.
func (s *Samples) Add(part []byte, size, overhead int) {
	s.items++
	s.seen += size + overhead
	if len(part) < MinValue || size > MaxValue || s.Enough() || !Promising(part) {
		return
	}
	if s.region == nil {
		if s.failed = mem.ReserveAll(false, mem.Want{To: &s.region, Size: mem.SizeOf[reviewMemory]()}) != nil; s.failed {
			return
		}
		s.memory = &mem.View[reviewMemory](s.region)[0]
	}
	s.promising += size + overhead
	value := s.memory.samples[s.used:][:min(len(part), MaxSample)]
	s.used += copy(value, part)
	if (len(s.training)+len(s.trials))%trialEvery == 1 {
		s.trials = append(s.trials, trial{value, size, overhead})
	} else {
		s.training = append(s.training, value)
	}
}

// Enough reports whether more items would change nothing.
func (s *Samples) Enough() bool {
	return s.failed || s.used >= samplesPerDictionary*s.dictionarySize || s.items >= glance && s.hopeless()
}

func (s *Samples) hopeless() bool {
	return len(s.trials) == 0 || float64(s.promising) < worthwhile*float64(s.seen)
}

// Close gives the samples' memory back.
func (s *Samples) Close() {
	if s.region != nil {
		s.region.Close()
	}
	*s = Samples{}
}

// train returns an Encoder that is good until Close, and its dictionary; or nil.
func (s *Samples) train(pause func() bool) (*Encoder, []byte) {
	content := train(s.memory.dictionary[:s.dictionarySize], s.training, &s.memory.counts, pause)
	dict := newDict(content)
	if dict == nil {
		return nil, nil
	}
	return &Encoder{dict: dict}, content
}

// left is the share of the promising items' memory that e would leave.
func (s *Samples) left(e *Encoder) float64 {
	before, after := 0, 0
	for _, t := range s.trials {
		size := len(e.encode(s.memory.encoded[:], t.value)) * t.size / len(t.value)
		if size > Limit(t.size, t.overhead) {
			size = t.size
		}
		before += t.size + t.overhead
		after += size + t.overhead
	}
	return float64(after) / float64(before)
}

// pays reports whether it is worthwhile to leave that share.
func (s *Samples) pays(left float64) bool {
	return (1-left)*float64(s.promising) >= worthwhile*float64(s.seen)
}
