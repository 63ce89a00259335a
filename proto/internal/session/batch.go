package session

// BatchSize is how many requests have their cache misses overlapped. A core follows
// 10 to 20 at once, and more than this would leave its first cache before their turn.
const BatchSize = 32

// serveBatch parses and runs some requests, and returns the input that they took.
func (l *Lane) serveBatch(in []byte) (used int) {
	s := l.Session
	if s.protocol == Auto {
		if s.protocol = Text; in[0] == BinaryMagic {
			s.protocol = Binary
		}
	}
	l.Count = 0
	waiting := l.Service.dialects[s.protocol].Parse(l, in)
	if l.Count == 0 {
		l.Stop(waiting)
		return 0
	}
	if l.Count > 1 {
		l.Worker.Prefetch(l.keys[:l.Count])
	}

	listAtStart := s.List
	for i := range l.Requests[:l.Count] {
		r := &l.Requests[i]
		l.Request, l.Key = r, l.keys[i]
		s.List, used = r.List, r.End
		if l.untilTimed--; l.untilTimed < 0 || l.observed&tracing != 0 {
			l.runObserved(r)
		} else {
			r.Run(l, r)
		}
		if s.Task != nil {
			l.sendTail()
		}
		if l.work--; l.stopped || s.Task != nil || l.Full() || l.work <= 0 {
			if l.pending {
				l.postponeBatch(i)
				if s.List, used = listAtStart, 0; i > 0 {
					s.List, used = l.Requests[i-1].List, l.Requests[i-1].End
				}
			}
			break
		}
	}
	return used
}

// Prefetch starts loading the item that each input seems to ask for first, so
// that the cache misses of many sessions overlap. It changes nothing.
func (l *Lane) Prefetch(inputs [][]byte) {
	keys := l.keys[:0]
	for _, in := range inputs[:min(len(inputs), BatchSize)] {
		protocol := Text
		if len(in) > 0 && in[0] == BinaryMagic {
			protocol = Binary
		}
		if key := l.Service.dialects[protocol].FirstKey(in); ValidKey(key) {
			keys = append(keys, l.Worker.Key(key))
		}
	}
	l.Worker.Prefetch(keys)
}
