package session

import "slabd/engine"

// Request is one parsed command, or one key of a multi-get.
type Request struct {
	Run   func(*Lane, *Request)
	Line  []byte // the whole command line, for the log
	Args  []byte // what Run has yet to parse
	Value []byte
	// Size is the length of a value that has not all come, and so is not in Value.
	Size int
	// End is the offset in the input just past the request.
	End     int
	Failure string // what a refusal says

	CAS    uint64
	TTL    engine.Lifetime
	Flags  uint32
	Opaque uint32
	// MetaFlags has a bit for each flag of a meta set, whose reply may come after an upload.
	MetaFlags uint64
	List      KeyList
	Family    Family
	Mode      engine.Mode
	Opcode    uint8

	Compare, Quiet bool
	Meta           bool // has been counted in Lane.MetaCommands
	// Final ends the batch: the request may change how the next bytes are read.
	Final bool
}

// Add starts the next request of the batch.
func (l *Lane) Add(run func(*Lane, *Request), end int) *Request {
	r := &l.Requests[l.Count]
	*r = Request{}
	r.Run, r.End = run, end
	l.keys[l.Count] = engine.Key{}
	l.Count++
	return r
}

// AddKeyed is Add and SetKey, for a request of family f.
func (l *Lane) AddKeyed(run func(*Lane, *Request), f Family, key []byte, end int) *Request {
	l.keys[l.Count] = l.Worker.Key(key)
	r := &l.Requests[l.Count]
	*r = Request{}
	r.Run, r.End, r.Family = run, end, f
	l.Count++
	return r
}

// SetKey gives the latest request its key.
func (l *Lane) SetKey(name []byte) { l.keys[l.Count-1] = l.Worker.Key(name) }

// Accepts reports whether the batch takes another request.
func (l *Lane) Accepts() bool {
	return l.Count == 0 || l.Count < BatchSize && !l.Requests[l.Count-1].Final
}

// Refuse adds a request that only answers with an error.
func (l *Lane) Refuse(failure string, end int) *Request {
	r := l.Add(refused, end)
	r.Failure = failure
	return r
}

// refused also swallows the value that the request announced, if any.
func refused(l *Lane, r *Request) {
	l.Answer(r, r.Failure)
	l.Swallow(r.Size)
}

// HangUp is the request that closes the connection.
func HangUp(l *Lane, _ *Request) { l.Stop(Close) }

// AddWithValue adds a request whose value of size bytes, and then trailer more,
// starts at offset start. If these have not all come, a short value is waited
// for and nothing is added, and a long one is left for an upload.
func (l *Lane) AddWithValue(run func(*Lane, *Request), in []byte, start, size, trailer int) *Request {
	var r *Request
	switch end := start + size + trailer; {
	case end <= len(in):
		r = l.Add(run, end)
		r.Value = in[start:end]
	case size <= MaxWaiting:
		return nil
	default:
		r = l.Add(run, start)
		r.Size, r.Final = size+trailer, true
	}
	r.Family = Stores
	return r
}

// KeyList is the state of a get, gets, gat or gats. Its keys are read as they
// come, each as a request of its own, so the line may be of any length.
type KeyList struct {
	TTL     engine.Lifetime
	WithCAS bool
	Touch   bool
	Open    bool // more of the line is to come
}
