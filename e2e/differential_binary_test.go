//go:build linux && interop

package e2e

var binaryDialect = dialect{binary: true, next: (*generator).binaryCommand}

func (g *generator) binaryCommand() request {
	if g.oneIn(20) {
		return g.malformedPacket()
	}
	return g.wellFormedPacket()
}

func (g *generator) wellFormedPacket() request {
	var q request
	p := packet{opaque: g.Uint32N(1000), key: g.key()}
	lifetime := be32(uint32(max(0, g.lifetime())))
	takesCAS := true
	switch n := g.IntN(200); {
	case n < 55:
		p.opcode, takesCAS = pick[byte](g, opGet, opGetQ, opGetK, opGetKQ), false
	case n < 110:
		p.opcode = pick[byte](g, opSet, opSet, opSetQ, opAdd, opAddQ, opReplace, opReplaceQ)
		p.extras, p.value = be32(g.clientFlags())+lifetime, g.value(p.key)
		if g.oneIn(150) { // with a CAS too, memcached drops the old value, and slabd keeps it
			p.value, takesCAS = tooLarge, false
		}
	case n < 130:
		p.opcode = pick[byte](g, opAppend, opAppendQ, opPrepend, opPrependQ)
		p.value = g.value(p.key)
	case n < 155:
		const doNotCreate = "\xff\xff\xff\xff"
		p.opcode, p.key = pick[byte](g, opIncr, opIncrQ, opDecr, opDecrQ), g.counter()
		p.extras = be64(g.number()) + be64(g.number()) + pick(g, lifetime, doNotCreate)
	case n < 175:
		p.opcode = pick[byte](g, opTouch, opGAT, opGATQ, opGATK, opGATKQ)
		p.extras, takesCAS = lifetime, false
	case n < 195:
		p.opcode = pick[byte](g, opDelete, opDeleteQ)
	case n < 196:
		return request{packet: packet{opcode: pick[byte](g, opFlush, opFlushQ), extras: pick(g, "", be32(0))}}
	default:
		return request{packet: packet{opcode: pick[byte](g, opNoop, opVersion), opaque: p.opaque}}
	}
	if takesCAS && g.oneIn(4) {
		q.cas = g.cas()
	}
	q.keys, q.packet = []string{p.key}, p
	return q
}

func (g *generator) malformedPacket() request {
	key := g.key()
	q := request{keys: []string{key}}
	if g.oneIn(3) {
		// The server answers these and carries on.
		q.packet = pick(g,
			packet{opcode: 0x7f},
			packet{opcode: 0x50, value: "abc"}, // with a key or extras, memcached swallows too much
			packet{opcode: opStat, key: "bogus"},
		)
		return q
	}
	q.alone = true
	q.packet = pick(g,
		packet{opcode: opGet},
		packet{opcode: opGet, key: longKey},
		packet{opcode: opGetQ, key: key, extras: be32(0)},
		packet{opcode: opGetK, key: key, value: "abc"},
		packet{opcode: opSet, key: key, value: "abc"},
		packet{opcode: opSet, extras: be64(0), value: "abc"},
		packet{opcode: opSet, extras: be64(0), key: longKey, value: "abc"},
		packet{opcode: opAddQ, extras: be32(0), key: key, value: "abc"},
		packet{opcode: opAppend, extras: be64(0), key: key, value: "abc"},
		packet{opcode: opDelete},
		packet{opcode: opDelete, extras: be32(0), key: key},
		packet{opcode: opIncr, extras: be64(1), key: key},
		packet{opcode: opTouch, key: key},
		packet{opcode: opFlush, extras: be64(0)},
		packet{opcode: opNoop, key: key},
		packet{opcode: opVersion, value: "abc"},
	)
	return q
}
