package proto

import (
	"math"

	"slabd/engine"
	"slabd/internal/version"
)

func binaryGet(l *Lane, r *request) {
	var found engine.Status
	if len(r.args) > 0 {
		found = l.get(&engine.Read{Touch: true, TTL: engine.Lifetime(be.Uint32(r.args))}, l.writeBinary)
	} else {
		found = l.get(nil, l.writeBinary)
	}
	switch key := l.key.Bytes(); {
	case found == engine.OK:
		l.endValue("")
	case r.quiet:
	case commands[r.opcode].is(echoesKey):
		l.putHeader(r, statusNotFound, 0, len(key), 0, 0)
		l.out.B = append(l.out.B, key...)
	default:
		l.putFailure(r, statusNotFound)
	}
}

func (l *Lane) binaryItem(it *engine.Item) {
	const flagsSize = 4
	c := &commands[l.request.opcode]
	var key []byte
	if c.is(echoesKey) {
		key = l.key.Bytes()
	}
	size := it.Size()
	if c.is(omitsValue) {
		size = 0
	}
	l.putHeader(l.request, statusOK, flagsSize, len(key), size, it.CAS())
	l.out.B = append(be.AppendUint32(l.out.B, it.Flags()), key...)
	if size > 0 {
		l.putValue(it)
	}
}

func binaryStore(l *Lane, r *request) {
	l.write = engine.Write{Mode: commands[r.opcode].mode, Compare: r.cas != 0, CAS: r.cas}
	if len(r.args) > 0 {
		l.write.Flags, l.write.TTL = be.Uint32(r.args), engine.Lifetime(be.Uint32(r.args[4:]))
		if l.write.Compare {
			l.write.Mode = engine.Set
		}
	}
	l.store(r, binaryStored)
}

func binaryStored(l *Lane, r *request, result engine.Result) {
	s := statusOf[result.Status]
	if s == statusNotStored {
		switch l.write.Mode {
		case engine.Add:
			s = statusExists
		case engine.Replace:
			s = statusNotFound
		}
	}
	l.putOutcome(r, s, result.CAS)
}

func binaryDelete(l *Lane, r *request) {
	l.putOutcome(r, statusOf[l.delete(&engine.Removal{Compare: r.cas != 0, CAS: r.cas})], 0)
}

func binaryArithmetic(l *Lane, r *request) {
	const sumSize = 8
	ttl := be.Uint32(r.args[16:])
	sum := l.worker.Count(l.key, &engine.Delta{
		Amount: be.Uint64(r.args), Subtract: commands[r.opcode].is(subtracts), CAS: r.cas,
		Vivify: ttl != math.MaxUint32, Initial: be.Uint64(r.args[8:]), VivifyTTL: engine.Lifetime(ttl),
	})
	if sum.Status != engine.OK {
		l.putFailure(r, statusOf[sum.Status])
	} else if !r.quiet {
		l.putHeader(r, statusOK, 0, 0, sumSize, sum.CAS)
		l.out.B = be.AppendUint64(l.out.B, sum.Value)
	}
}

func binaryNoop(l *Lane, r *request) { l.putOutcome(r, statusOK, 0) }

func binaryVersion(l *Lane, r *request) { l.putText(r, statusOK, version.Memcached) }

func binaryQuit(l *Lane, r *request) {
	l.putOutcome(r, statusOK, 0)
	l.stop(Close)
}

func binaryFlush(l *Lane, r *request) {
	if l.service.opts.NoFlush {
		l.putFailure(r, statusAuth)
		return
	}
	var delay uint32
	if len(r.args) > 0 {
		delay = be.Uint32(r.args)
	}
	l.worker.Flush(engine.Lifetime(delay))
	l.putOutcome(r, statusOK, 0)
}

func binaryStat(l *Lane, r *request) {
	emit := func(name, value string) {
		l.putHeader(r, statusOK, 0, len(name), len(value), 0)
		l.put(name)
		l.put(value)
	}
	s := l.service
	switch group := string(r.args); {
	case s.opts.NoDump && listsKeys(group):
		l.putFailure(r, statusAuth)
		return
	case group == "reset":
		l.outside(s.resetStats)
	case group == "detail on" || group == "detail off":
		s.detail.Store(group == "detail on")
	case group == "detail dump":
		emit("detailed", string(s.prefixes.AppendDump(nil)))
	case !l.stats(group, emit):
		l.putFailure(r, statusNotFound)
		return
	}
	l.putOutcome(r, statusOK, 0)
}
