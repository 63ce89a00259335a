//go:build linux && interop

package e2e

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
)

var metaDialect = dialect{next: (*generator).metaCommand}

func (g *generator) metaCommand() request {
	switch n := g.IntN(100); {
	case n < 40:
		return g.metaGet()
	case n < 64:
		return g.metaSet()
	case n < 76:
		return g.metaDelete()
	case n < 88:
		return g.metaArithmetic()
	case n < 91 && !g.oldPeer: // 1.6.18 gives me's lifetimes the wrong sign
		key := g.key()
		return request{keys: []string{key}, text: g.textLine("me", key)}
	case n < 93:
		return g.metaWithBinaryKey()
	}
	return g.malformed(g.key(), malformedMeta)
}

// metaLine makes a command with a random choice of the given flags, in random order.
func (g *generator) metaLine(head, key, flags string) request {
	q := request{keys: []string{key}}
	words := []string{head}
	rarity := pick(g, 2, 3, 6)
	for _, i := range g.Perm(len(flags)) {
		if !g.oneIn(rarity) {
			continue
		}
		words = append(words, flags[i:i+1]+g.token(head[:2], flags[i]))
		if flags[i] == 'C' {
			q.cas = g.cas()
		}
	}
	// The remaining lifetime of an item that has already expired means nothing.
	if !slices.Contains(words, "t") && g.oneIn(10) {
		if i := slices.IndexFunc(words, func(w string) bool { return w[0] == 'T' }); i >= 0 {
			words[i] = "T-1"
		}
	}
	q.text = g.textLine(words...)
	return q
}

func (g *generator) token(verb string, flag byte) string {
	switch flag {
	case 'C':
		return casMark
	case 'E':
		g.explicitCASCount++
		return fmt.Sprint(explicitCASBase + g.explicitCASCount)
	case 'F':
		return fmt.Sprint(g.clientFlags())
	case 'D', 'J':
		return fmt.Sprint(g.number())
	case 'N', 'T':
		return fmt.Sprint(g.liveLifetime())
	case 'R': // far from every lifetime, so that a second does not decide who wins
		return pick(g, "30", "3000", "50000", "999999")
	case 'O':
		return pick(g, "1", "opaque", strings.Repeat("o", 31))
	case 'P', 'L':
		return "hint/"
	case 'M':
		if verb == "ma" {
			return pick(g, "I", "+", "D", "-")
		}
		return pick(g, "S", "E", "A", "P", "R")
	}
	return ""
}

// ifNew returns flags unless the peer is too old for them.
func (g *generator) ifNew(flags string) string {
	if g.oldPeer {
		return ""
	}
	return flags
}

func (g *generator) metaGet() request {
	key := g.key()
	return g.metaLine("mg "+key, key, "cfhklOqstuvNRTPL"+g.ifNew("CE"))
}

func (g *generator) metaSet() request {
	key := g.key()
	value, flags := g.value(key), "cFIkOqTPL"+g.ifNew("EsN")
	if g.oneIn(150) {
		value = tooLarge
	} else { // memcached drops the old value when a conditional ms is too large, and slabd keeps it
		flags += "CM"
	}
	q := g.metaLine(fmt.Sprint("ms ", key, " ", len(value)), key, flags)
	q.text += value + "\r\n"
	return q
}

func (g *generator) metaDelete() request {
	key := g.key()
	const flags = "CkOqTPL"
	switch {
	case g.oneIn(2):
		return g.metaLine("md "+key+" I", key, flags+g.ifNew("Ex"))
	case g.oneIn(3) && !g.oldPeer: // without I or E, memcached empties the value but keeps its CAS
		return g.metaLine("md "+key+" x E"+g.token("md", 'E'), key, flags)
	}
	return g.metaLine("md "+key, key, flags+g.ifNew("E"))
}

func (g *generator) metaArithmetic() request {
	key := g.counter()
	head, flags := "ma "+key, "CJMOtcvkPLD"
	if g.oneIn(4) { // against its own spec, memcached loses T and E when the number gets longer
		head, flags = head+" D0", "CJMOtcvkPLT"+g.ifNew("E")
	}
	if g.oldPeer { // 1.6.18 ignores q when it creates the item
		return g.metaLine(head, key, flags+pick(g, "N", "q"))
	}
	return g.metaLine(head, key, flags+"Nq")
}

// metaWithBinaryKey uses a key that only base64 can carry. It creates items by
// a plain ms alone: memcached echoes the raw key of one made in any other way.
func (g *generator) metaWithBinaryKey() request {
	key := base64.StdEncoding.EncodeToString([]byte("\x00 \r\n\xff" + g.plain[0]))
	switch g.IntN(5) {
	case 0, 1:
		q := g.metaLine("ms "+key+" 2 b", key, "cCFkOqT")
		q.text += "hi\r\n"
		return q
	case 2:
		return g.metaLine("md "+key+" b", key, "CIkOq")
	}
	return g.metaLine("mg "+key+" b", key, "cfhkOqstvT")
}

var longOpaque = "O" + strings.Repeat("o", 40)

var malformedMeta = []oddity{
	{text: "mx KEY"},
	{text: "mg", newPeerOnly: true},
	{text: "mg LONG v"},
	{text: "mg KEY v v"},
	{text: "mg KEY Y"},
	{text: "mg KEY !", newPeerOnly: true},
	{text: "mg KEY T"},
	{text: "mg KEY Tsoon"},
	{text: "mg KEY Nsoon"},
	{text: "mg KEY Rsoon"},
	{text: "mg KEY Cx v"},
	{text: "mg KEY Ex", newPeerOnly: true},
	{text: "mg KEY u " + longOpaque},
	{text: "mg KEY O"},
	{text: "mg KEY F1 I D1 v"},
	{text: "mg !!! b"},
	{text: "ms", newPeerOnly: true},
	{text: "ms KEY"},
	{text: "ms KEY many"},
	{text: "ms KEY -1"},
	{text: "ms LONG 3|abc", firstLineOnly: true},
	{text: "ms KEY 3 Y|abc"},
	{text: "ms KEY 3 !|abc", newPeerOnly: true, firstLineOnly: true},
	{text: "ms KEY 3 Tsoon|abc"},
	{text: "ms KEY 3 Fx|abc"},
	{text: "ms KEY 3 F4294967296|abc", newPeerOnly: true},
	{text: "ms KEY 3 Cx|abc"},
	{text: "ms KEY 3 C0|abc"},
	{text: "ms KEY 3 MX|abc"},
	{text: "ms KEY 3 q q|abc"},
	{text: "ms KEY 3 " + longOpaque + "|abc"},
	{text: "ms KEY 3 v t f h l|abc"},
	{text: "ms KEY 5|abcde--bogus"},
	{text: "ms KEY 5 q|abcde--bogus"},
	{text: "ms !!! 3 b|abc"},
	{text: "md", newPeerOnly: true},
	{text: "md LONG"},
	{text: "md KEY Y", newPeerOnly: true},
	{text: "md KEY Tsoon", newPeerOnly: true},
	{text: "md KEY Cx", newPeerOnly: true},
	{text: "md KEY q q", newPeerOnly: true},
	{text: "md KEY c s v"},
	{text: "md KEY " + longOpaque},
	{text: "ma", newPeerOnly: true},
	{text: "ma LONG", newPeerOnly: true},
	{text: "ma KEY Y"},
	{text: "ma KEY Dx"},
	{text: "ma KEY D-1"},
	{text: "ma KEY Jx"},
	{text: "ma KEY MX"},
	{text: "ma KEY C0 v"},
	{text: "me"},
	{text: "me LONG"},
}
