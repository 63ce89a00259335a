package uploads

import "time"

// grantLocked lets waiters go on, oldest first, as far as there is room or a pass.
func (s *Share) grantLocked(passOver int) {
	share := s.Bytes()
	for e := s.waiting.Front(); e != nil && passOver > 0; {
		t := ticketAt(e)
		if e = e.Next(); s.fits(t, share) {
			s.admitLocked(t)
		} else {
			passOver--
		}
	}
	s.grantPassesLocked(share)
}

func (s *Share) grantPassesLocked(share int) {
	if e := s.waiting.Front(); e != nil && s.oldestPass == nil {
		s.oldestPass = ticketAt(e)
		s.admitLocked(s.oldestPass)
	}
	if s.newcomerPass != nil {
		return
	}
	// An older upload may have joined the queue after a newcomer.
	now := s.Now()
	for e, left := s.waiting.Back(), mostPassedOver; e != nil && left > 0; e, left = e.Prev(), left-1 {
		// A value may be half of the cache, and only one such is let in.
		if t := ticketAt(e); t.Size <= share && !t.slow && now-t.began < newcomerTime {
			s.newcomerPass = t
			s.admitLocked(t)
			return
		}
	}
}

// admitLocked ends a wait. The room is reserved, or each waiter in turn would
// take a little of it and wait again.
func (s *Share) admitLocked(t *Ticket) {
	t.reserved = true
	s.moveLocked(t, betweenTurns)
	s.chargeLocked(t)
	t.Waker.Wake()
}

func (s *Share) scheduleLocked() {
	if !s.reviewDue && s.waiting.Len() > 0 {
		s.reviewDue = true
		s.After(reviewEvery, s.review)
	}
}

// patienceLocked is how long an upload may make no progress while others wait.
func (s *Share) patienceLocked(t *Ticket) time.Duration {
	if t == s.newcomerPass || t.waited >= shortStallTime {
		return shortStallTime
	}
	return stallTime
}

// review runs while uploads wait. It takes back the room that is reserved for idle
// uploads and the pass of a slow newcomer, and then drops stalled ones for as long as any still waits.
func (s *Share) review() {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, share := s.Now(), s.Bytes()
	var stalled []*Ticket
	for e := s.running.Front(); e != nil; e = e.Next() {
		t := ticketAt(e)
		if t.state == inTurn {
			continue
		}
		// The share may be full already, so what such newcomers hold may overdraw it by a quarter.
		if t.judgePace(now); t.slow && t == s.newcomerPass && int(s.charged.Load())+t.held <= share+share/4 {
			s.newcomerPass, t.reserved = nil, false
			s.chargeLocked(t)
		}
		if now-t.turnAt >= reviewEvery && !s.hasPassLocked(t) {
			t.reserved = false
			s.chargeLocked(t)
		}
		// It takes two reviews, lest it was the server that stood still.
		if now-t.progressAt >= s.patienceLocked(t) && (t.charged > 0 || s.hasPassLocked(t)) {
			if t.suspect {
				stalled = append(stalled, t)
			}
			t.suspect = true
		}
	}
	s.grantLocked(s.waiting.Len())
	for _, t := range stalled {
		if s.waiting.Len() == 0 {
			break
		}
		t.Memory.Close()
		s.dropped++
		s.moveLocked(t, ended)
		s.grantLocked(mostPassedOver)
	}
	s.reviewDue = false
	s.scheduleLocked()
}
