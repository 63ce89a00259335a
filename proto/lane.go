package proto

import "slabd/proto/internal/session"

// Lane is what one goroutine needs to serve sessions. It lasts as long as the engine.
type Lane struct {
	state   *session.Lane
	waiting *waitingDatagrams
}

// NewLane makes a lane.
func (s *Service) NewLane() *Lane { return &Lane{s.shared.NewLane(), &s.waiting} }

// Prefetch starts loading the item that each input seems to ask for first, so
// that the cache misses of many sessions overlap. It changes nothing.
func (l *Lane) Prefetch(inputs [][]byte) { l.state.Prefetch(inputs) }

// Recover makes the lane fit for use after a panic in Serve, and reports
// whether the engine is. If so, only the session that was being served is lost.
func (l *Lane) Recover() bool { return l.state.Recover() }
