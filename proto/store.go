package proto

import (
	"bytes"
	"math"
	"sync"

	"slabd/engine"
)

// badChunk is the outcome of a store whose value does not end in CRLF.
const badChunk engine.Status = math.MaxUint8

// storeReply writes one protocol's reply to a store.
type storeReply func(*Lane, *request, engine.Result)

// addWithValue adds a request whose value of size bytes, and then trailer more,
// starts at offset start. If these have not all come, a short value is waited
// for and nothing is added, and a long one is left for an upload.
func (l *Lane) addWithValue(run func(*Lane, *request), in []byte, start, size, trailer int) *request {
	var r *request
	switch end := start + size + trailer; {
	case end <= len(in):
		r = l.add(run, end)
		r.value = in[start:end]
	case size <= maxWaiting:
		return nil
	default:
		r = l.add(run, start)
		r.size, r.final = size+trailer, true
	}
	r.family = stores
	return r
}

// trailer is what follows a value.
func (s *Session) trailer() string {
	if s.protocol == Binary {
		return ""
	}
	return crlf
}

// store does l.write with the request's value, now or once it has come.
func (l *Lane) store(r *request, reply storeReply) {
	trailer := l.session.trailer()
	size := len(r.value) + r.size - len(trailer)
	switch {
	case !l.service.engine.Fits(len(l.key.Bytes()), size):
		l.stored(r, reply, l.worker.Refuse(l.key, &l.write, engine.TooLarge), size)
		l.swallow(r.size)
	case r.size > 0:
		l.startUpload(r, reply, size)
	case trailer != "" && (r.value[size] != '\r' || r.value[size+1] != '\n'):
		reply(l, r, engine.Result{Status: badChunk})
	default:
		l.stored(r, reply, l.worker.Store(l.key, &l.write, r.value[:size]), size)
	}
}

func (l *Lane) stored(r *request, reply storeReply, result engine.Result, size int) {
	if result.Status != engine.OK {
		result.Size = size
	}
	if l.observed != 0 {
		l.observeStore(result)
	}
	reply(l, r, result)
}

// upload is the task of receiving a value into the cache's memory.
type upload struct {
	value   engine.Upload
	size    int
	request request // its slices point into text
	write   engine.Write
	reply   storeReply
	text    []byte // the key, then the request's args
	keyLen  int
	trailer [len(crlf)]byte
	trailed int
}

var uploads = sync.Pool{New: func() any { return new(upload) }}

// When this much input comes at once, the rest of a value is likely to be waiting,
// and is read straight into the cache. Were it left for the next turn, each of
// thousands of busy connections would hold memory for an upload meanwhile.
const directFrom, directMost = 16 << 10, 256 << 10

func (l *Lane) startUpload(r *request, reply storeReply, size int) {
	u := uploads.Get().(*upload) //nolint:forcetypeassert // The pool holds nothing else.
	key := l.key.Bytes()
	text := append(append(u.text[:0], key...), r.args...)
	*u = upload{size: size, request: *r, write: l.write, reply: reply, text: text, keyLen: len(key)}
	u.request.args, u.request.line = text[len(key):], nil
	u.value.Start(size)
	l.session.task = u
}

func (u *upload) resume(l *Lane, in []byte) int {
	trailer := l.session.trailer()
	used := min(len(in), u.value.Missing())
	rest := u.value.Missing() - used + len(trailer)
	if !u.value.Write(l.worker, in[:used]) {
		u.value.Close()
		u.recall(l)
		l.stored(&u.request, u.reply, l.worker.Refuse(l.key, &l.write, engine.NoMemory), u.size)
		l.session.endTask()
		l.swallow(rest)
		return used
	}
	n := copy(u.trailer[u.trailed:len(trailer)], in[used:])
	used, u.trailed = used+n, u.trailed+n
	if l.offered >= directFrom {
		u.receive(l, len(trailer))
	}
	if u.value.Missing() > 0 || u.trailed < len(trailer) {
		l.stop(Body)
		return used
	}

	u.recall(l)
	if string(u.trailer[:u.trailed]) == trailer {
		l.stored(&u.request, u.reply, l.worker.Commit(l.key, &l.write, &u.value), u.size)
	} else {
		u.reply(l, &u.request, engine.Result{Status: badChunk})
	}
	l.session.endTask()
	return used
}

func (u *upload) receive(l *Lane, trailer int) {
	l.vector = u.value.Room(l.worker, directMost, l.vector[:0])
	missing, room := u.value.Missing(), 0
	for _, span := range l.vector {
		room += len(span)
	}
	if room == missing && u.trailed < trailer {
		l.vector = append(l.vector, u.trailer[u.trailed:trailer])
	}
	if len(l.vector) > 0 {
		n := l.transport.Receive(l.vector)
		u.value.Wrote(min(n, missing))
		u.trailed += max(n-missing, 0)
	}
}

// recall makes the upload's request the lane's current one again.
func (u *upload) recall(l *Lane) {
	l.request, l.key, l.write = &u.request, l.worker.Key(u.text[:u.keyLen]), u.write
}

func (u *upload) close() {
	u.value.Close()
	uploads.Put(u)
}

// swallow has the next n bytes of input thrown away.
func (l *Lane) swallow(n int) {
	if n > 0 {
		l.session.task = &skipBytes{n}
	}
}

type skipBytes struct{ left int }

func (s *skipBytes) resume(l *Lane, in []byte) int {
	n := min(s.left, len(in))
	if s.left -= n; s.left == 0 {
		l.session.endTask()
	} else {
		l.stop(Body)
	}
	return n
}

func (*skipBytes) close() {}

// skipLine is the task of throwing away the rest of a line.
type skipLine struct{}

func (skipLine) resume(l *Lane, in []byte) int {
	if n := bytes.IndexByte(in, '\n'); n >= 0 {
		l.session.endTask()
		return n + 1
	}
	l.stop(Command)
	return len(in)
}

func (skipLine) close() {}
