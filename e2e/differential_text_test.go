//go:build linux && interop

package e2e

import (
	"fmt"
	"strings"
)

var textDialect = dialect{next: (*generator).textCommand}

var longKey = strings.Repeat("k", 251)

// textLine joins words into a command line, which may end with a bare line feed.
func (g *generator) textLine(words ...string) string {
	words = strings.Fields(strings.Join(words, " "))
	return strings.Join(words, pick(g, " ", " ", " ", " ", "  ")) + pick(g, "\r\n", "\r\n", "\r\n", "\n")
}

func (g *generator) noreply() string { return pick(g, "", "", "", "", "noreply") }

func (g *generator) textCommand() request {
	key := g.key()
	q := request{keys: []string{key}}
	switch n := g.IntN(200); {
	case n < 70:
		return g.textStore(key)
	case n < 130:
		for range pick(g, 0, 0, 1, 3, g.IntN(40)) {
			q.keys = append(q.keys, g.key())
		}
		verb := pick(g, "get", "gets", "gets")
		if g.oneIn(4) {
			verb = fmt.Sprint(pick(g, "gat ", "gats "), g.lifetime())
			q.keys = q.keys[:min(len(q.keys), 4)] // only get and gets may pass 2,048 bytes
		}
		q.text = g.textLine(verb, strings.Join(q.keys, " "))
	case n < 150:
		q.keys[0] = g.counter()
		q.text = g.textLine(pick(g, "incr", "decr"), q.keys[0], fmt.Sprint(g.number()), g.noreply())
	case n < 162:
		q.text = g.textLine("touch", key, fmt.Sprint(g.lifetime()), g.noreply())
	case n < 176:
		q.text = g.textLine("delete", key, pick(g, "", "", "0"), g.noreply())
	case n < 177:
		return request{text: g.textLine("flush_all", pick(g, "", "0"), g.noreply())}
	case n < 180:
		return request{text: g.textLine(pick(g, "version", "verbosity 0", "verbosity 0 noreply"))}
	default:
		return g.malformed(key, malformedText)
	}
	return q
}

func (g *generator) textStore(key string) request {
	q := request{keys: []string{key}}
	verb := pick(g, "set", "set", "set", "add", "replace", "append", "prepend", "cas", "cas")
	value := g.value(key)
	if g.oneIn(150) {
		value = tooLarge
	}
	head := fmt.Sprintln(verb, key, g.clientFlags(), g.lifetime(), len(value))
	if verb == "cas" {
		head, q.cas = head+casMark, g.cas()
	}
	q.text = g.textLine(head, g.noreply()) + value + "\r\n"
	return q
}

// oddity is a malformed or unusual command. KEY stands for a key in use, LONG
// for one that is too long, and | for the end of a line.
type oddity struct {
	text          string
	newPeerOnly   bool
	firstLineOnly bool
}

func (g *generator) malformed(key string, from []oddity) request {
	o := pick(g, from...)
	for o.newPeerOnly && g.oldPeer {
		o = pick(g, from...)
	}
	if strings.HasPrefix(o.text, "incr") || strings.HasPrefix(o.text, "decr") || strings.HasPrefix(o.text, "ma") {
		key = g.counter()
	}
	text := strings.NewReplacer("KEY", key, "LONG", longKey, "|", "\r\n").Replace(o.text + "|")
	return request{keys: []string{key}, text: text, firstLineOnly: o.firstLineOnly}
}

// Extra words after delete are left out: slabd refuses them on purpose.
var malformedText = []oddity{
	{text: "bogus"},
	{text: "bogus KEY 0 0 1"},
	{text: "GET KEY"},
	{text: "stats bogus"},
	{text: "version now"},
	{text: "", newPeerOnly: true},
	{text: "get", newPeerOnly: true},
	{text: "gets", newPeerOnly: true},
	{text: "get LONG", firstLineOnly: true},
	{text: "gat", newPeerOnly: true},
	{text: "gat 1000", newPeerOnly: true},
	{text: "gat soon KEY"},
	{text: "gat 1000 LONG", firstLineOnly: true},
	{text: "set", newPeerOnly: true},
	{text: "set KEY", newPeerOnly: true},
	{text: "add KEY 0 0", newPeerOnly: true},
	{text: "set KEY 0 0 many"},
	{text: "set KEY 0 0 -1"},
	{text: "set KEY 0 0 2147483647"},
	{text: "set KEY 0 0 4294967296", newPeerOnly: true},
	{text: "set KEY x 0 3|abc", firstLineOnly: true},
	{text: "replace KEY -1 0 3|abc", firstLineOnly: true},
	{text: "append KEY 0 soon 3|abc", firstLineOnly: true},
	{text: "set KEY x 0 3 noreply|abc", newPeerOnly: true},
	{text: "set LONG 0 0 3|abc", firstLineOnly: true},
	{text: "set KEY 0 0 3 junk|abc"},
	{text: "set KEY 0 0 3 noreply junk|abc", newPeerOnly: true},
	{text: "set KEY 0 0 5|abcde--bogus"},
	{text: "prepend KEY 0 0 5 noreply|abcde--bogus"},
	{text: "set KEY 0 0 3|abc\n-bogus"},
	{text: "cas KEY 0 0 3|abc", newPeerOnly: true},
	{text: "cas KEY 0 0 3 x|abc", firstLineOnly: true},
	{text: "cas KEY 0 0 3 0|abc"},
	{text: "delete", newPeerOnly: true},
	{text: "delete LONG"},
	{text: "incr", newPeerOnly: true},
	{text: "decr KEY", newPeerOnly: true},
	{text: "incr KEY x"},
	{text: "decr KEY -1"},
	{text: "incr KEY 18446744073709551616"},
	{text: "incr KEY x noreply"},
	{text: "incr KEY 1 junk"},
	{text: "incr KEY 1 more junk", newPeerOnly: true},
	{text: "incr LONG 1"},
	{text: "touch", newPeerOnly: true},
	{text: "touch KEY", newPeerOnly: true},
	{text: "touch KEY soon"},
	{text: "touch KEY soon noreply"},
	{text: "touch KEY 1000 junk"},
	{text: "touch LONG 1000"},
	{text: "flush_all soon"},
	{text: "verbosity", newPeerOnly: true},
	{text: "verbosity loud"},
}
