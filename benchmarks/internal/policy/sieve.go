package policy

// sieve keeps keys in order of arrival. A hand goes round from the oldest to
// the newest, clearing the marks that hits leave, and evicts the first key
// that has none. Survivors stay where they are.
type sieve struct {
	order    *queue
	visited  []bool
	hand     int32
	capacity int
}

func newSieve(sizes []int, capacity int) Policy {
	return &sieve{order: newQueue(sizes), visited: make([]bool, len(sizes)), hand: none, capacity: capacity}
}

func (p *sieve) Get(key int32) bool {
	p.visited[key] = p.order.has(key)
	return p.visited[key]
}

func (p *sieve) Add(key int32) {
	size := p.order.sizes[key]
	if size > p.capacity {
		return
	}
	for p.order.bytes+size > p.capacity {
		if p.hand == none {
			p.hand = p.order.oldest
		}
		under := p.hand
		p.hand = p.order.links[under].newer
		if !p.visited[under] {
			p.order.remove(under)
		}
		p.visited[under] = false
	}
	p.order.push(key)
}
