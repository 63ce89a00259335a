package policy

// s3fifo tries new keys in a small queue with a tenth of the memory. Those hit
// there go on to the main queue, where each hit, up to three, buys another
// pass. The others are remembered in a ghost queue, and go straight to the
// main one if they come back.
type s3fifo struct {
	small, main, ghost *queue
	hits               []uint8
	capacity           int
}

func newS3FIFO(sizes []int, capacity int) Policy {
	return &s3fifo{newQueue(sizes), newQueue(sizes), newQueue(sizes), make([]uint8, len(sizes)), capacity}
}

func (p *s3fifo) Get(key int32) bool {
	if !p.small.has(key) && !p.main.has(key) {
		return false
	}
	p.hits[key] = min(p.hits[key]+1, 3)
	return true
}

func (p *s3fifo) Add(key int32) {
	size := p.small.sizes[key]
	if size > p.capacity {
		return
	}
	into := p.small
	if p.ghost.remove(key) {
		into = p.main
	}
	for p.small.bytes+p.main.bytes+size > p.capacity {
		if p.small.bytes > p.capacity/10 || p.main.bytes == 0 {
			p.advanceSmall()
		} else {
			p.advanceMain()
		}
	}
	into.push(key)
}

func (p *s3fifo) advanceSmall() {
	key := p.small.pop()
	if p.hits[key] > 0 {
		p.hits[key] = 0
		p.main.push(key)
		return
	}
	p.ghost.push(key)
	for p.ghost.bytes > p.capacity*9/10 {
		p.ghost.pop()
	}
}

func (p *s3fifo) advanceMain() {
	if key := p.main.pop(); p.hits[key] > 0 {
		p.hits[key]--
		p.main.push(key)
	}
}
