package session

import (
	"sync"

	"slabd/engine"
)

// upload is the task of receiving a value into the cache's memory.
type upload struct {
	value   engine.Upload
	size    int
	request Request // its slices point into text
	write   engine.Write
	reply   StoreReply
	text    []byte // the key, then the request's args
	keyLen  int
	trailer [len(CRLF)]byte
	trailed int
}

var uploads = sync.Pool{New: func() any { return new(upload) }}

// When this much input comes at once, the rest of a value is likely to be waiting,
// and is read straight into the cache. Were it left for the next turn, each of
// thousands of busy connections would hold memory for an upload meanwhile.
const directFrom, directMost = 16 << 10, 256 << 10

func (l *Lane) startUpload(r *Request, reply StoreReply, size int) {
	u := uploads.Get().(*upload) //nolint:forcetypeassert // The pool holds nothing else.
	key := l.Key.Bytes()
	text := append(append(u.text[:0], key...), r.Args...)
	*u = upload{size: size, request: *r, write: l.Write, reply: reply, text: text, keyLen: len(key)}
	u.request.Args, u.request.Line = text[len(key):], nil
	u.value.Start(size)
	l.Session.Task = u
}

func (u *upload) Resume(l *Lane, in []byte) int {
	trailer := l.Session.trailer()
	used := min(len(in), u.value.Missing())
	rest := u.value.Missing() - used + len(trailer)
	if !u.value.Write(l.Worker, in[:used]) {
		u.value.Close()
		u.recall(l)
		l.stored(&u.request, u.reply, l.Worker.Refuse(l.Key, &l.Write, engine.NoMemory), u.size)
		l.EndTask()
		l.Swallow(rest)
		return used
	}
	n := copy(u.trailer[u.trailed:len(trailer)], in[used:])
	used, u.trailed = used+n, u.trailed+n
	if l.offered >= directFrom {
		u.receive(l, len(trailer))
	}
	if u.value.Missing() > 0 || u.trailed < len(trailer) {
		l.Stop(Body)
		return used
	}

	u.recall(l)
	if string(u.trailer[:u.trailed]) == trailer {
		l.stored(&u.request, u.reply, l.Worker.Commit(l.Key, &l.Write, &u.value), u.size)
	} else {
		u.reply(l, &u.request, engine.Result{Status: badChunk})
	}
	l.EndTask()
	return used
}

func (u *upload) receive(l *Lane, trailer int) {
	l.vector = u.value.Room(l.Worker, directMost, l.vector[:0])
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
	l.Request, l.Key, l.Write = &u.request, l.Worker.Key(u.text[:u.keyLen]), u.write
}

func (u *upload) Close() {
	u.value.Close()
	uploads.Put(u)
}
