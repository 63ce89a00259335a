package proto

import (
	"encoding/base64"
	"fmt"
	"strconv"

	"slabd/engine"
	"slabd/proto/internal/words"
)

const errOpaque = "CLIENT_ERROR opaque token too long\r\n"

// metaRefused answers, and returns true, if the request's key or flags are at fault.
func (l *Lane) metaRefused(failure string) bool {
	if failure == "" && l.meta.longOpaque {
		failure = errOpaque
	}
	l.put(failure)
	return failure != ""
}

// putStatus writes a reply that has no value.
func (l *Lane) putStatus(code string, args []byte, v metaValues) {
	l.put(code)
	l.putFlags(args, &v)
	l.put(crlf)
}

var metaCodes = [...]string{engine.OK: "HD", engine.NotFound: "NF", engine.Exists: "EX", engine.NotStored: "NS"}

func metaNoop(l *Lane, _ *request) {
	l.metaCommands++
	l.put("MN\r\n")
}

func metaGet(l *Lane, r *request) {
	if l.metaRefused(l.readMeta(r)) {
		return
	}
	m := &l.meta
	read := engine.Read{
		Touch: m.given.has('T'), TTL: m.ttl, Unnoticed: m.given.has('u'),
		Claim: true, Vivify: m.given.has('N'), VivifyTTL: m.newTTL, NewCAS: m.newCAS,
		Recache: m.recache, RecacheAfterTouch: m.recacheAfterTouch,
	}
	switch status := l.get(&read, l.writeMeta); {
	case status == engine.NoMemory:
		l.put(errOOM)
	case status != engine.OK:
		if !m.given.has('q') {
			l.putStatus("EN", r.args, metaValues{})
		}
	case m.given.has('v'):
		l.endValue(crlf)
	}
}

func (l *Lane) metaItem(it *engine.Item) {
	m := &l.meta
	if m.given.has('C') && m.cas == it.CAS() {
		m.given &^= 1 << ('v' - 'A') // the client has this value already
	}
	if m.given.has('v') {
		l.out.B = words.AppendUint(append(l.out.B, "VA"...), uint64(it.Size()))
	} else {
		l.put("HD")
	}
	if m.given&^(1<<('v'-'A')) != 0 {
		v := metaValues{known: tellsAll, created: it.Created(), cas: it.CAS(), size: it.Size(), ttl: -1, item: it}
		if !v.created {
			v.ttl = it.TTL()
		}
		l.putFlags(l.request.args, &v)
	}
	marks := it.Marks()
	if marks.Claimed {
		l.put(" Z")
	}
	if marks.Stale {
		l.put(" X")
	}
	if it.Won() {
		l.put(" W")
	}
	l.put(crlf)
	if m.given.has('v') {
		l.putValue(it)
	}
}

// parseMetaSet reads "key bytes flags".
func (l *Lane) parseMetaSet(in, args []byte, end int) bool {
	key, args := words.Next(args)
	sizeWord, args := words.Short(args)
	size, ok := words.Uint(sizeWord, maxDeclared)
	if !ok {
		l.refuse(errFormat, end)
		return true
	}
	r := l.addWithValue(metaSet, in, end, int(size), len(crlf))
	if r == nil {
		return false
	}
	r.args = args
	l.setKey(key)
	return true
}

func metaSet(l *Lane, r *request) {
	m := &l.meta
	failure := l.readMeta(r)
	mode, ok := metaMode(m)
	if failure == "" && !ok {
		failure = "CLIENT_ERROR invalid mode for ms M token\r\n"
	}
	if l.metaRefused(failure) {
		l.swallow(r.size)
		return
	}
	l.write = engine.Write{
		Mode: mode, Flags: m.flags, TTL: m.ttl, Vivify: m.given.has('N'),
		Compare: m.given.has('C'), CAS: m.cas, Invalidate: m.given.has('I'), NewCAS: m.newCAS,
	}
	if mode >= engine.Append && l.write.Vivify {
		l.write.TTL = m.vivify
	}
	r.given = m.given
	l.store(r, metaStored)
}

func metaMode(m *metaArgs) (engine.Mode, bool) {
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

func metaStored(l *Lane, r *request, result engine.Result) {
	// After an upload, l.meta is that of some other request.
	l.meta.given = r.given
	switch {
	case result.Status > engine.NotStored:
		l.put(storeError(result.Status))
	case result.Status != engine.OK || !r.given.has('q'):
		l.putStatus(metaCodes[result.Status], r.args, metaValues{known: tellsCAS | tellsSize, cas: result.CAS, size: result.Size})
	}
}

func metaDelete(l *Lane, r *request) {
	if l.metaRefused(l.readMeta(r)) {
		return
	}
	m := &l.meta
	status := l.delete(&engine.Removal{
		Compare: m.given.has('C'), CAS: m.cas, NewCAS: m.newCAS,
		Invalidate: m.given.has('I'), Touch: m.given.has('T'), TTL: m.ttl,
		Empty: m.given.has('x'), Flags: m.flags,
	})
	if status == engine.NoMemory {
		l.put(errOOM)
	} else if status != engine.OK || !m.given.has('q') {
		l.putStatus(metaCodes[status], r.args, metaValues{})
	}
}

func metaArithmetic(l *Lane, r *request) {
	m := &l.meta
	failure := l.readMeta(r)
	subtract := m.mode == 'D' || m.mode == '-'
	if failure != "" {
		failure = "CLIENT_ERROR invalid or duplicate flag\r\n"
	} else if m.given.has('M') && !subtract && m.mode != 'I' && m.mode != '+' {
		failure = "CLIENT_ERROR invalid mode for ma M token\r\n"
	}
	if l.metaRefused(failure) {
		return
	}
	sum := l.worker.Count(l.key, &engine.Delta{
		Amount: m.delta, Subtract: subtract, CAS: m.cas, NewCAS: m.newCAS, Touch: m.given.has('T'), TTL: m.ttl,
		Vivify: m.given.has('N'), Initial: m.initial, VivifyTTL: m.newTTL,
	})
	values := metaValues{known: tellsCAS | tellsTTL, created: sum.Created, cas: sum.CAS, ttl: sum.TTL}
	switch {
	case sum.Status == engine.NotNumeric:
		l.put(errNotNumeric)
	case sum.Status == engine.NoMemory:
		l.put(errOOM)
	case sum.Status != engine.OK:
		l.putStatus(metaCodes[sum.Status], r.args, metaValues{})
	case m.given.has('q'):
	case m.given.has('v'):
		var digits [20]byte
		number := strconv.AppendUint(digits[:0], sum.Value, 10)
		l.out.B = words.AppendUint(append(l.out.B, "VA"...), uint64(len(number)))
		l.putStatus("", r.args, values)
		l.out.B = append(append(l.out.B, number...), crlf...)
	default:
		l.putStatus("HD", r.args, values)
	}
}

func metaDebug(l *Lane, r *request) {
	l.metaCommands++
	asked := l.key.Bytes()
	name := asked
	if flag, _ := words.Short(r.args); string(flag) == "b" {
		var err error
		if name, err = base64.StdEncoding.AppendDecode(nil, asked); err != nil {
			name = nil
		}
	}
	if !validKey(name) {
		l.put(errFormat)
		return
	}
	status := l.worker.Get(l.worker.Key(name), &engine.Read{Unnoticed: true}, func(it *engine.Item) {
		l.out.B = fmt.Appendf(l.out.B, "ME %s exp=%d la=%d cas=%d fetch=%s cls=%d size=%d\r\n",
			asked, it.TTL(), it.Idle(), it.CAS(), yesNo(it.Marks().Fetched), it.Class(), it.Footprint())
	})
	if status != engine.OK {
		l.put("EN\r\n")
	}
}

func yesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}
