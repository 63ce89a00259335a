package session

import (
	"sync/atomic"

	"github.com/valyala/bytebufferpool"

	"slabd/engine"
)

// Lane is what one goroutine needs to serve sessions. It lasts as long as the engine.
type Lane struct {
	Service *Service
	Worker  *engine.Worker

	// For the current call of Serve.
	Session   *Session
	transport Transport
	offered   int // bytes of input
	inBatch   bool
	stopped   bool
	next      Next
	observed  observers
	turn
	reply
	postponed

	// The batch.
	Requests [BatchSize]Request
	keys     [BatchSize]engine.Key // of each request; zero if it has none
	Count    int

	// For the current request.
	Request *Request
	Key     engine.Key
	Write   engine.Write
	// DecodedKey holds the bytes of Key if it came in base64, whose last group may be padded.
	DecodedKey [engine.MaxKey + 2]byte

	untilTimed   int
	MetaCommands uint64 // in this turn
	counted      laneCounts
}

// laneCounts is written by one lane and read by Service, so that lanes share no cache line.
type laneCounts struct {
	metaCommands atomic.Uint64
	latency      [families]histogram
	_            [64]byte
}

// NewLane makes a lane.
func (s *Service) NewLane() *Lane {
	l := &Lane{Service: s, Worker: s.Engine.NewWorker(), reply: reply{Out: bytebufferpool.Get()}}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counted = append(s.counted, &l.counted)
	return l
}

func (l *Lane) begin(s *Session, room int, t Transport) {
	if !s.Admitted {
		room = min(room, roomBeforeLogin)
	}
	l.Session, l.transport, l.room = s, t, room
	l.turn = turn{work: turnWork}
	l.stopped, l.observed = false, l.Service.observers()
	l.Worker.SetReads(s.reads())
	l.enterBatch()
}

func (l *Lane) enterBatch() {
	l.Worker.Begin()
	l.inBatch = true
}

func (l *Lane) leaveBatch() {
	l.inBatch = false
	l.Worker.End()
}

// Outside runs f between two batches, as whatever reads the engine's counters
// must be. That waits for other lanes, so it is the turn's last work.
func (l *Lane) Outside(f func()) {
	l.leaveBatch()
	f()
	l.SpendTurn()
	l.enterBatch()
}

// EndTask ends the session's task.
func (l *Lane) EndTask() { l.Session.EndTask() }

// Stop ends the call of Serve, which returns next.
func (l *Lane) Stop(next Next) { l.stopped, l.next = true, next }

func (l *Lane) finish() {
	l.dropFetched()
	l.leaveBatch()
	if l.MetaCommands != 0 {
		l.counted.metaCommands.Add(l.MetaCommands)
		l.MetaCommands = 0
	}
	if pieces := l.pieces(); len(pieces) > 0 {
		l.transport.Send(pieces)
	}
	l.reset()
}

// Recover makes the lane fit for use after a panic in Serve, and reports
// whether the engine is. If so, only the session that was being served is lost.
func (l *Lane) Recover() bool {
	if !l.Worker.Intact() {
		return false
	}
	if l.inBatch {
		l.leaveBatch()
	}
	l.tail.Close()
	l.postponed = postponed{}
	l.reset()
	return true
}
