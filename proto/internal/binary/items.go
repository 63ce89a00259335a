package binary

import (
	"math"

	"slabd/engine"
	"slabd/proto/internal/session"
)

func get(l *session.Lane, r *session.Request) {
	var found engine.Status
	write := func(it *engine.Item) { putItem(l, it) }
	if len(r.Args) > 0 {
		found = l.Get(&engine.Read{Touch: true, TTL: engine.Lifetime(be.Uint32(r.Args)), NoValue: commands[r.Opcode].is(omitsValue)}, write)
	} else {
		found = l.Get(nil, write)
	}
	switch key := l.Key.Bytes(); {
	case found == engine.OK:
		l.EndValue("")
	case r.Quiet:
	case commands[r.Opcode].is(echoesKey):
		putHeader(l, r, statusNotFound, 0, len(key), 0, 0)
		l.Out.B = append(l.Out.B, key...)
	default:
		putFailure(l, r, statusNotFound)
	}
}

func putItem(l *session.Lane, it *engine.Item) {
	const flagsSize = 4
	c := &commands[l.Request.Opcode]
	var key []byte
	if c.is(echoesKey) {
		key = l.Key.Bytes()
	}
	size := it.Size()
	if c.is(omitsValue) {
		size = 0
	}
	putHeader(l, l.Request, statusOK, flagsSize, len(key), size, it.CAS())
	l.Out.B = append(be.AppendUint32(l.Out.B, it.Flags()), key...)
	if size > 0 {
		l.PutValue(it)
	}
}

func store(l *session.Lane, r *session.Request) {
	l.Write = engine.Write{Mode: commands[r.Opcode].mode, Compare: r.CAS != 0, CAS: r.CAS}
	if len(r.Args) > 0 {
		l.Write.Flags, l.Write.TTL = be.Uint32(r.Args), engine.Lifetime(be.Uint32(r.Args[4:]))
		if l.Write.Compare {
			l.Write.Mode = engine.Set
		}
	}
	l.Store(r, stored)
}

func stored(l *session.Lane, r *session.Request, result engine.Result) {
	s := statusOf[result.Status]
	if s == statusNotStored {
		switch l.Write.Mode {
		case engine.Add:
			s = statusExists
		case engine.Replace:
			s = statusNotFound
		}
	}
	putOutcome(l, r, s, result.CAS)
}

func remove(l *session.Lane, r *session.Request) {
	putOutcome(l, r, statusOf[l.Delete(&engine.Removal{Compare: r.CAS != 0, CAS: r.CAS})], 0)
}

func arithmetic(l *session.Lane, r *session.Request) {
	const sumSize = 8
	ttl := be.Uint32(r.Args[16:])
	sum := l.Increment(&engine.Delta{
		Amount: be.Uint64(r.Args), Subtract: commands[r.Opcode].is(subtracts), CAS: r.CAS,
		Vivify: ttl != math.MaxUint32, Initial: be.Uint64(r.Args[8:]), VivifyTTL: engine.Lifetime(ttl),
	})
	if sum.Status != engine.OK {
		putFailure(l, r, statusOf[sum.Status])
	} else if !r.Quiet {
		putHeader(l, r, statusOK, 0, 0, sumSize, sum.CAS)
		l.Out.B = be.AppendUint64(l.Out.B, sum.Value)
	}
}

func noop(l *session.Lane, r *session.Request) { putOutcome(l, r, statusOK, 0) }
