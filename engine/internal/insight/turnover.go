package insight

// TurnedOver reports whether the miniature of the real size is full, and has
// evicted enough that the largest has had the chance to fill too.
func (c *Curve) TurnedOver() bool {
	// A full miniature is short of its capacity by an item, and a small one holds few.
	const full = 0.75
	c.mu.Lock()
	defer c.mu.Unlock()
	m := &c.caches[actual]
	return float64(m.bytes) >= full*c.memory/float64(c.mask.Load()+1) &&
		float64(m.evictions) >= (Scales[len(Scales)-1]-1)*float64(len(m.held))
}
