package session

import "slabd/engine"

// A request whose value has to be read from flash is engine.Pending, and has
// changed nothing. Its protocol is told that there is no such item. The
// answer to that is taken back, and the request is run again once the session is woken.

// postponed is what to take back of a request that was Pending.
type postponed struct {
	pending bool
	replied int // bytes in the buffer before its answer
}

// reads is where the engine keeps the session's values from flash, or nil if the lane is to wait for them.
func (s *Session) reads() *engine.Reads {
	if s.Waker == nil && !s.Datagram {
		return nil
	}
	return &s.fetched
}

// checkPending postpones the current request if status says so, and returns the status for its protocol.
func (l *Lane) checkPending(status engine.Status) engine.Status {
	if status == engine.Pending {
		l.postponed = postponed{true, len(l.Out.B)}
		l.Stop(Wait)
		return engine.NotFound
	}
	return status
}

// postpone takes back the answer to the current request, and has its value read.
func (l *Lane) postpone(ahead []engine.Key) {
	l.Out.B, l.postponed = l.Out.B[:l.replied], postponed{}
	if waker := l.Session.Waker; waker != nil {
		l.Worker.Fetch(waker, ahead)
	}
}

// postponeBatch postpones request i. The values that the rest of the batch is
// to read are fetched with its own, up to a request that changes an item.
func (l *Lane) postponeBatch(i int) {
	if l.Requests[i].Meta {
		l.MetaCommands--
	}
	end := i + 1
	for end < l.Count && l.Requests[end].Family == Reads {
		end++
	}
	l.postpone(l.keys[i+1 : end])
}

// dropFetched frees the values that the session has got past without using.
func (l *Lane) dropFetched() {
	if s := l.Session; s.fetched.Holding() && l.next != Wait && l.next != Again && l.next != Background {
		s.fetched.Close()
	}
}
