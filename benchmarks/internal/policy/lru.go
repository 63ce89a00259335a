package policy

// lru evicts the key that was used longest ago.
type lru struct {
	order    *queue
	capacity int
}

func newLRU(sizes []int, capacity int) Policy { return &lru{newQueue(sizes), capacity} }

func (p *lru) Get(key int32) bool { return p.order.renew(key) }

func (p *lru) Add(key int32) {
	p.order.push(key)
	for p.order.bytes > p.capacity {
		p.order.pop()
	}
}
