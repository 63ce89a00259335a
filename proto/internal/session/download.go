package session

import (
	"sync"

	"slabd/engine"
)

// EndValue follows PutValue with the tail, if there is one, and then trailer.
func (l *Lane) EndValue(trailer string) {
	if l.tail.Len() == 0 {
		l.Out.B = append(l.Out.B, trailer...)
	} else {
		l.startDownload(trailer)
	}
}

func (l *Lane) startDownload(trailer string) {
	d := downloads.Get().(*download) //nolint:forcetypeassert // The pool holds nothing else.
	d.tail, d.trailer, l.tail = l.tail, trailer, engine.Tail{}
	l.Session.Task = d
}

// sendTail gives a download its first turn within the batch. If that ends it, the
// rest of the batch need not be parsed and prefetched again.
func (l *Lane) sendTail() {
	if d, ok := l.Session.Task.(*download); ok {
		d.Resume(l, nil)
	}
}

// download is the task of sending a value's tail.
type download struct {
	tail    engine.Tail
	trailer string
}

var downloads = sync.Pool{New: func() any { return new(download) }}

func (d *download) Resume(l *Lane, _ []byte) int {
	for d.tail.Len() > 0 {
		if l.Full() {
			l.unfinished = &d.tail
			l.Stop(Again)
			return 0
		}
		data := d.tail.Next(l.Left())
		l.splices = append(l.splices, splice{len(l.Out.B), data})
		l.spliced += len(data)
	}
	l.Put(d.trailer)
	l.pinned, d.tail = append(l.pinned, d.tail), engine.Tail{}
	l.EndTask()
	return 0
}

func (d *download) Close() {
	d.tail.Close()
	downloads.Put(d)
}
