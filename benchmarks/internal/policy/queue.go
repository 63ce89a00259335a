package policy

// none is the key past either end of a queue.
const none = -1

// queue is a doubly linked list of keys, from oldest to newest, that knows
// the bytes it holds.
type queue struct {
	sizes          []int
	links          []link
	oldest, newest int32
	bytes          int
}

type link struct {
	older, newer int32
	queued       bool
}

func newQueue(sizes []int) *queue {
	return &queue{sizes: sizes, links: make([]link, len(sizes)), oldest: none, newest: none}
}

func (q *queue) has(key int32) bool { return q.links[key].queued }

func (q *queue) push(key int32) {
	q.links[key] = link{older: q.newest, newer: none, queued: true}
	if q.newest == none {
		q.oldest = key
	} else {
		q.links[q.newest].newer = key
	}
	q.newest = key
	q.bytes += q.sizes[key]
}

// remove reports whether key was there.
func (q *queue) remove(key int32) bool {
	l := q.links[key]
	if !l.queued {
		return false
	}
	if l.older == none {
		q.oldest = l.newer
	} else {
		q.links[l.older].newer = l.newer
	}
	if l.newer == none {
		q.newest = l.older
	} else {
		q.links[l.newer].older = l.older
	}
	q.links[key].queued = false
	q.bytes -= q.sizes[key]
	return true
}

// pop removes the oldest key of a queue that is not empty.
func (q *queue) pop() int32 {
	key := q.oldest
	q.remove(key)
	return key
}

// renew makes key the newest, and reports whether it was there.
func (q *queue) renew(key int32) bool {
	if !q.remove(key) {
		return false
	}
	q.push(key)
	return true
}
