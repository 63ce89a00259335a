package policy

// tinyLFU is W-TinyLFU with a fixed window. New keys pass through an LRU window
// with 1% of the memory, and then enter a segmented LRU only if they have been
// asked for more often than each key that they would push out.
type tinyLFU struct {
	window, probation, protected *queue
	windowLimit, mainLimit       int

	// counts stands for the sketch, without its collisions: four bits a key,
	// halved every ten accesses for each item that fits.
	counts           []uint8
	accesses, period int
}

func newTinyLFU(sizes []int, capacity int) Policy {
	return &tinyLFU{
		window: newQueue(sizes), probation: newQueue(sizes), protected: newQueue(sizes),
		windowLimit: capacity / 100, mainLimit: capacity - capacity/100,
		counts: make([]uint8, len(sizes)), period: 10 * itemsThatFit(sizes, capacity),
	}
}

func itemsThatFit(sizes []int, capacity int) int {
	total := 0
	for _, size := range sizes {
		total += size
	}
	return max(capacity*len(sizes)/total, 1)
}

func (p *tinyLFU) Get(key int32) bool {
	p.counts[key] = min(p.counts[key]+1, 15)
	if p.accesses++; p.accesses%p.period == 0 {
		for i := range p.counts {
			p.counts[i] /= 2
		}
	}
	if !p.probation.remove(key) {
		return p.window.renew(key) || p.protected.renew(key)
	}
	p.protected.push(key)
	for p.protected.bytes > p.mainLimit*8/10 {
		p.probation.push(p.protected.pop())
	}
	return true
}

func (p *tinyLFU) Add(key int32) {
	p.window.push(key)
	for p.window.bytes > p.windowLimit {
		p.admit(p.window.pop())
	}
}

func (p *tinyLFU) admit(key int32) {
	excess := p.probation.bytes + p.protected.bytes + p.window.sizes[key] - p.mainLimit
	victims := 0
	for victim := p.probation.oldest; excess > 0; victim = p.probation.links[victim].newer {
		if victim == none || p.counts[victim] >= p.counts[key] {
			return
		}
		excess -= p.window.sizes[victim]
		victims++
	}
	for range victims {
		p.probation.pop()
	}
	p.probation.push(key)
}
