package trace

import "container/list"

// LRU is a Cache that evicts exactly the key used longest ago.
type LRU struct {
	Room int                 // bytes still free
	Cost func(key int32) int // bytes

	order list.List // of keys, newest first
	held  map[int32]*list.Element
}

// Exchange implements Cache.
func (c *LRU) Exchange(set, get []int32) (missed []int32, err error) {
	if c.held == nil {
		c.held = map[int32]*list.Element{}
	}
	for _, key := range set {
		if !c.use(key) {
			c.held[key], c.Room = c.order.PushFront(key), c.Room-c.Cost(key)
		}
		for c.Room < 0 {
			oldest, _ := c.order.Remove(c.order.Back()).(int32)
			delete(c.held, oldest)
			c.Room += c.Cost(oldest)
		}
	}
	for _, key := range get {
		if !c.use(key) {
			missed = append(missed, key)
		}
	}
	return missed, nil
}

func (c *LRU) use(key int32) bool {
	e, ok := c.held[key]
	if ok {
		c.order.MoveToFront(e)
	}
	return ok
}
