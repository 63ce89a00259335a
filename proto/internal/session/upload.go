package session

import (
	"sync"

	"slabd/engine"
	"slabd/proto/internal/uploads"
)

// uploadShare is the part of the cache that unfinished uploads may take: an
// eighth, which at the default -m 64 is six of the largest values and 2 MiB of small ones.
const uploadShare = 8

// upload is the task of receiving a value into the cache's memory.
type upload struct {
	value   engine.Upload
	ticket  uploads.Ticket
	share   *uploads.Share // nil if the session cannot wait
	size    int
	missing int     // of the value, which between turns is not this goroutine's to read
	request Request // its slices point into text
	write   engine.Write
	reply   StoreReply
	text    []byte // the key, then the request's args
	keyLen  int
	trailer [len(CRLF)]byte
	trailed int
}

var uploadPool = sync.Pool{New: func() any { return new(upload) }}

// When this much input comes at once, the rest of a value is likely to be waiting,
// and is read straight into the cache. Were it left for the next turn, each of
// thousands of busy connections would hold memory for an upload meanwhile.
// directMost is as much as a socket usually has waiting, and about 50 µs of copying.
const directFrom, directMost = 16 << 10, 256 << 10

func (l *Lane) startUpload(r *Request, reply StoreReply, size int) {
	u := uploadPool.Get().(*upload) //nolint:forcetypeassert // The pool holds nothing else.
	key := l.Key.Bytes()
	text := append(append(u.text[:0], key...), r.Args...)
	*u = upload{size: size, missing: size, request: *r, write: l.Write, reply: reply, text: text, keyLen: len(key)}
	u.request.Args, u.request.Line = text[len(key):], nil
	if waker := l.Session.Waker; waker != nil {
		u.share, u.ticket = &l.Service.uploads, uploads.Ticket{Size: size, Waker: waker, Memory: &u.value}
	}
	u.value.Start(size)
	l.Session.Task = u
}

func (u *upload) Resume(l *Lane, in []byte) int {
	if len(in) == 0 && u.missing == u.size && l.offered < directFrom {
		l.Stop(Body) // a length alone takes no place in the queue
		return 0
	}
	trailer := l.Session.trailer()
	used := min(len(in), u.missing)
	if u.share != nil {
		switch u.share.Enter(&u.ticket, u.missing-used) {
		case uploads.Wait:
			l.Stop(Wait)
			return 0
		case uploads.Dropped:
			u.refuse(l)
			return 0
		}
	}
	if !u.value.Write(l.Worker, in[:used]) {
		u.refuse(l)
		return 0
	}
	n := copy(u.trailer[u.trailed:len(trailer)], in[used:])
	used, u.trailed = used+n, u.trailed+n
	if l.offered >= directFrom {
		u.receive(l, len(trailer))
	}
	if u.missing = u.value.Missing(); u.missing > 0 || u.trailed < len(trailer) {
		held := u.value.Park()
		if u.share != nil {
			u.share.Leave(&u.ticket, held, u.missing)
		}
		l.Stop(Body)
		return used
	}

	u.recall(l)
	if string(u.trailer[:u.trailed]) == trailer {
		l.stored(&u.request, u.reply, l.Worker.Commit(l.Key, &l.Write, &u.value), u.size)
	} else {
		u.reply(l, &u.request, engine.Result{Status: badChunk})
	}
	if l.pending {
		// An append to a value on flash. The upload is whole, and is committed at the next call.
		u.leaveShare()
		u.value.Park()
		l.postpone(nil)
		return used
	}
	l.EndTask()
	return used
}

func (u *upload) leaveShare() {
	if u.share != nil {
		u.share.Finish(&u.ticket)
		u.share = nil
	}
}

// refuse answers that there is no memory, and has the rest of the value thrown away.
func (u *upload) refuse(l *Lane) {
	rest := u.missing + len(l.Session.trailer()) - u.trailed
	u.value.Close()
	u.recall(l)
	l.stored(&u.request, u.reply, l.Worker.Refuse(l.Key, &l.Write, engine.NoMemory), u.size)
	l.EndTask()
	l.Swallow(rest)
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
	u.leaveShare()
	u.value.Close()
	uploadPool.Put(u)
}
