package meta

import (
	"encoding/base64"
	"fmt"
	"strconv"

	"slabd/engine"
	"slabd/proto/internal/session"
	"slabd/proto/internal/words"
)

func noop(l *session.Lane, _ *session.Request) {
	l.MetaCommands++
	l.Put("MN\r\n")
}

func get(l *session.Lane, r *session.Request) {
	var m flags
	if m.refused(l, m.read(l, r)) {
		return
	}
	read := engine.Read{
		Touch: m.given.has('T'), TTL: m.ttl, Unnoticed: m.given.has('u'), NoValue: !m.given.has('v'),
		Claim: true, Vivify: m.given.has('N'), VivifyTTL: m.newTTL, NewCAS: m.newCAS,
		Recache: m.recache, RecacheAfterTouch: m.recacheAfterTouch,
	}
	switch status := l.Get(&read, func(it *engine.Item) { m.putItem(l, it) }); {
	case status == engine.NoMemory:
		l.Put(session.ErrOOM)
	case status != engine.OK:
		if !m.given.has('q') {
			m.putStatus(l, "EN", r.Args, facts{})
		}
	case m.given.has('v'):
		l.EndValue(session.CRLF)
	}
}

func (m *flags) putItem(l *session.Lane, it *engine.Item) {
	if m.given.has('C') && m.cas == it.CAS() {
		m.given &^= 1 << ('v' - 'A') // the client has this value already
	}
	if m.given.has('v') {
		l.Out.B = words.AppendUint(append(l.Out.B, "VA"...), uint64(it.Size()))
	} else {
		l.Put("HD")
	}
	if m.given&^(1<<('v'-'A')) != 0 {
		v := facts{known: tellsAll, created: it.Created(), cas: it.CAS(), size: it.Size(), ttl: -1, item: it}
		if !v.created {
			v.ttl = it.TTL()
		}
		m.putFlags(l, l.Request.Args, &v)
	}
	marks := it.Marks()
	if marks.Claimed {
		l.Put(" Z")
	}
	if marks.Stale {
		l.Put(" X")
	}
	if it.Won() {
		l.Put(" W")
	}
	l.Put(session.CRLF)
	if m.given.has('v') {
		l.PutValue(it)
	}
}

func set(l *session.Lane, r *session.Request) {
	var m flags
	failure := m.read(l, r)
	mode, ok := m.storeMode()
	if failure == "" && !ok {
		failure = "CLIENT_ERROR invalid mode for ms M token\r\n"
	}
	if m.refused(l, failure) {
		l.Swallow(r.Size)
		return
	}
	l.Write = engine.Write{
		Mode: mode, Flags: m.flags, TTL: m.ttl, Vivify: m.given.has('N'),
		Compare: m.given.has('C'), CAS: m.cas, Invalidate: m.given.has('I'), NewCAS: m.newCAS,
	}
	if mode >= engine.Append && l.Write.Vivify {
		l.Write.TTL = m.vivify
	}
	r.MetaFlags = uint64(m.given)
	l.Store(r, stored)
}

func (m *flags) storeMode() (engine.Mode, bool) {
	switch m.mode {
	case 'S':
		return engine.Set, true
	case 'E':
		return engine.Add, true
	case 'R':
		return engine.Replace, true
	case 'A':
		return engine.Append, true
	case 'P':
		return engine.Prepend, true
	}
	return engine.Set, !m.given.has('M')
}

func stored(l *session.Lane, r *session.Request, result engine.Result) {
	m := flags{given: flagSet(r.MetaFlags)}
	switch {
	case result.Status > engine.NotStored:
		l.Put(session.StoreError(result.Status))
	case result.Status != engine.OK || !m.given.has('q'):
		m.putStatus(l, codes[result.Status], r.Args, facts{known: tellsCAS | tellsSize, cas: result.CAS, size: result.Size})
	}
}

func remove(l *session.Lane, r *session.Request) {
	var m flags
	if m.refused(l, m.read(l, r)) {
		return
	}
	status := l.Delete(&engine.Removal{
		Compare: m.given.has('C'), CAS: m.cas, NewCAS: m.newCAS,
		Invalidate: m.given.has('I'), Touch: m.given.has('T'), TTL: m.ttl,
		Empty: m.given.has('x'), Flags: m.flags,
	})
	if status == engine.NoMemory {
		l.Put(session.ErrOOM)
	} else if status != engine.OK || !m.given.has('q') {
		m.putStatus(l, codes[status], r.Args, facts{})
	}
}

func arithmetic(l *session.Lane, r *session.Request) {
	var m flags
	failure := m.read(l, r)
	subtract := m.mode == 'D' || m.mode == '-'
	if failure != "" {
		failure = "CLIENT_ERROR invalid or duplicate flag\r\n"
	} else if m.given.has('M') && !subtract && m.mode != 'I' && m.mode != '+' {
		failure = "CLIENT_ERROR invalid mode for ma M token\r\n"
	}
	if m.refused(l, failure) {
		return
	}
	sum := l.Increment(&engine.Delta{
		Amount: m.delta, Subtract: subtract, CAS: m.cas, NewCAS: m.newCAS, Touch: m.given.has('T'), TTL: m.ttl,
		Vivify: m.given.has('N'), Initial: m.initial, VivifyTTL: m.newTTL,
	})
	values := facts{known: tellsCAS | tellsTTL, created: sum.Created, cas: sum.CAS, ttl: sum.TTL}
	switch {
	case sum.Status == engine.NotNumeric:
		l.Put(session.ErrNotNumeric)
	case sum.Status == engine.NoMemory:
		l.Put(session.ErrOOM)
	case sum.Status != engine.OK:
		m.putStatus(l, codes[sum.Status], r.Args, facts{})
	case m.given.has('q'):
	case m.given.has('v'):
		var digits [20]byte
		number := strconv.AppendUint(digits[:0], sum.Value, 10)
		l.Out.B = words.AppendUint(append(l.Out.B, "VA"...), uint64(len(number)))
		m.putStatus(l, "", r.Args, values)
		l.Out.B = append(append(l.Out.B, number...), session.CRLF...)
	default:
		m.putStatus(l, "HD", r.Args, values)
	}
}

func debug(l *session.Lane, r *session.Request) {
	l.MetaCommands++
	asked := l.Key.Bytes()
	name := asked
	if flag, _ := words.Short(r.Args); string(flag) == "b" {
		var err error
		if name, err = base64.StdEncoding.AppendDecode(nil, asked); err != nil {
			name = nil
		}
	}
	if !session.ValidKey(name) {
		l.Put(session.ErrFormat)
		return
	}
	status := l.Worker.Get(l.Worker.Key(name), &engine.Read{Unnoticed: true, NoValue: true}, func(it *engine.Item) {
		l.Out.B = fmt.Appendf(l.Out.B, "ME %s exp=%d la=%d cas=%d fetch=%s cls=%d size=%d\r\n",
			asked, it.TTL(), it.Idle(), it.CAS(), words.YesNo(it.Marks().Fetched), it.ClassNumber(), it.Footprint())
	})
	if status != engine.OK {
		l.Put("EN\r\n")
	}
}
