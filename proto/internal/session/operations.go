package session

import (
	"math"

	"slabd/engine"
)

// Get reads the current key, and has write put the item's reply, but for its
// tail and what follows that, in the buffer.
func (l *Lane) Get(read *engine.Read, write func(*engine.Item)) engine.Status {
	if l.observed != 0 {
		return l.checkPending(l.getObserved(read, write))
	}
	return l.checkPending(l.Worker.Get(l.Key, read, write))
}

// Increment changes the current key's number.
func (l *Lane) Increment(d *engine.Delta) engine.Sum {
	sum := l.Worker.Count(l.Key, d)
	sum.Status = l.checkPending(sum.Status)
	return sum
}

// Delete removes the current key.
func (l *Lane) Delete(removal *engine.Removal) engine.Status {
	result := l.Worker.Delete(l.Key, removal)
	l.spendOnLarge(result.Size)
	if l.observed != 0 {
		l.observeDelete(result)
	}
	return result.Status
}

// badChunk is the outcome of a store whose value does not end in CRLF.
const badChunk engine.Status = math.MaxUint8

// StoreReply writes one protocol's reply to a store.
type StoreReply func(*Lane, *Request, engine.Result)

// trailer is what follows a value.
func (s *Session) trailer() string {
	if s.protocol == Binary {
		return ""
	}
	return CRLF
}

// Store does l.Write with the request's value, now or once it has come.
func (l *Lane) Store(r *Request, reply StoreReply) {
	trailer := l.Session.trailer()
	size := len(r.Value) + r.Size - len(trailer)
	switch {
	case !l.Service.Engine.Fits(len(l.Key.Bytes()), size):
		l.stored(r, reply, l.Worker.Refuse(l.Key, &l.Write, engine.TooLarge), size)
		l.Swallow(r.Size)
	case r.Size > 0:
		l.startUpload(r, reply, size)
	case trailer != "" && (r.Value[size] != '\r' || r.Value[size+1] != '\n'):
		reply(l, r, engine.Result{Status: badChunk})
	default:
		l.stored(r, reply, l.Worker.Store(l.Key, &l.Write, r.Value[:size]), size)
	}
}

func (l *Lane) stored(r *Request, reply StoreReply, result engine.Result, size int) {
	if result.Status != engine.OK {
		if l.checkPending(result.Status); l.pending {
			return
		}
		result.Size = size
	}
	l.spendOnLarge(result.Size)
	if l.observed != 0 {
		l.observeStore(result)
	}
	reply(l, r, result)
}
