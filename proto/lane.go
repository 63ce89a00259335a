package proto

import (
	"github.com/valyala/bytebufferpool"

	"slabd/engine"
)

// batchSize is how many requests have their cache misses overlapped.
const batchSize = 32

// Lane is what one goroutine needs to serve sessions. It lasts as long as the engine.
type Lane struct {
	service *Service
	worker  *engine.Worker

	// For the current call of Serve.
	session   *Session
	transport Transport
	offered   int // bytes of input
	inBatch   bool
	stopped   bool
	next      Next
	observed  observers
	reply

	requests [batchSize]request
	keys     [batchSize]engine.Key // of each request; zero if it has none
	count    int

	// For the current request.
	request *request
	key     engine.Key
	meta    metaArgs
	write   engine.Write

	untilTimed   int
	metaCommands uint64
	// Bound once, since binding a method allocates.
	writeText, writeMeta, writeBinary, writeNothing func(*engine.Item)
}

// request is one parsed command, or one key of a multi-get.
type request struct {
	run   func(*Lane, *request)
	line  []byte // the whole command line, for the log
	args  []byte // what run has yet to parse
	value []byte
	// size is the length of a value that has not all come, and so is not in value.
	size int
	// end is the offset in the input just past the request.
	end     int
	failure string // what a refusal says

	cas    uint64
	ttl    engine.Lifetime
	flags  uint32
	opaque uint32
	given  flagSet // of a meta set
	list   keyList
	family family
	mode   engine.Mode
	opcode opcode

	compare, quiet bool
	// final ends the batch: the request may change how the next bytes are read.
	final bool
}

// NewLane makes a lane.
func (s *Service) NewLane() *Lane {
	l := &Lane{service: s, worker: s.engine.NewWorker()}
	l.out = bytebufferpool.Get()
	l.writeText, l.writeMeta, l.writeBinary = l.textItem, l.metaItem, l.binaryItem
	l.writeNothing = func(*engine.Item) {}
	return l
}

func (l *Lane) begin(s *Session, room int, t Transport) {
	if !s.admitted {
		room = min(room, roomBeforeLogin)
	}
	l.session, l.transport, l.room = s, t, room
	l.stopped, l.observed = false, l.service.observers()
	l.enterBatch()
}

func (l *Lane) enterBatch() {
	l.worker.Begin()
	l.inBatch = true
}

func (l *Lane) leaveBatch() {
	l.inBatch = false
	l.worker.End()
}

// outside runs f between two batches, as whatever reads the engine's counters must be.
func (l *Lane) outside(f func()) {
	l.leaveBatch()
	f()
	l.enterBatch()
}

func (l *Lane) stop(next Next) { l.stopped, l.next = true, next }

func (l *Lane) finish() {
	l.leaveBatch()
	if l.metaCommands != 0 {
		l.service.metaCommands.Add(l.metaCommands)
		l.metaCommands = 0
	}
	if pieces := l.pieces(); len(pieces) > 0 {
		l.transport.Send(pieces)
	}
	l.reset()
}

// Recover makes the lane fit for use after a panic in Serve, and reports
// whether the engine is. If so, only the session that was being served is lost.
func (l *Lane) Recover() bool {
	if !l.worker.Intact() {
		return false
	}
	if l.inBatch {
		l.leaveBatch()
	}
	l.tail.Close()
	l.reset()
	return true
}

// add starts the next request of the batch.
func (l *Lane) add(run func(*Lane, *request), end int) *request {
	r := &l.requests[l.count]
	*r = request{run: run, end: end}
	l.keys[l.count] = engine.Key{}
	l.count++
	return r
}

// setKey gives the latest request its key.
func (l *Lane) setKey(name []byte) { l.keys[l.count-1] = l.worker.Key(name) }

// open reports whether the batch takes another request.
func (l *Lane) open() bool {
	return l.count == 0 || l.count < batchSize && !l.requests[l.count-1].final
}

// serveBatch parses and runs some requests, and returns the input that they took.
func (l *Lane) serveBatch(in []byte) (used int) {
	s := l.session
	if s.protocol == Auto {
		if s.protocol = Text; in[0] == requestMagic {
			s.protocol = Binary
		}
	}
	l.count = 0
	var waiting Next
	if s.protocol == Binary {
		waiting = l.parseBinary(in)
	} else {
		waiting = l.parseText(in)
	}
	if l.count == 0 {
		l.stop(waiting)
		return 0
	}
	if l.count > 1 {
		l.worker.Prefetch(l.keys[:l.count])
	}

	for i := range l.requests[:l.count] {
		r := &l.requests[i]
		l.request, l.key = r, l.keys[i]
		s.list, used = r.list, r.end
		if l.untilTimed--; l.untilTimed < 0 || l.observed&tracing != 0 {
			l.runObserved(r)
		} else {
			r.run(l, r)
		}
		if l.stopped || s.task != nil || l.full() {
			break
		}
	}
	return used
}

// get reads the current key, and has write put the item's reply, but for its
// tail and what follows that, in the buffer.
func (l *Lane) get(read *engine.Read, write func(*engine.Item)) engine.Status {
	if l.observed != 0 {
		return l.getObserved(read, write)
	}
	return l.worker.Get(l.key, read, write)
}

func (l *Lane) delete(removal *engine.Removal) engine.Status {
	result := l.worker.Delete(l.key, removal)
	if l.observed != 0 {
		l.observeDelete(result)
	}
	return result.Status
}
