//go:build linux && interop

package e2e

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// casChoice names a CAS by its place among those seen for a key, since the
// two servers hand out different numbers.
type casChoice int

const (
	noCAS casChoice = iota
	latestCAS
	olderCAS
	unknownCAS

	casMark = "<cas>"

	// Above any CAS that a server makes itself, so that both order them alike.
	explicitCASBase uint64 = 1 << 63
	neverIssuedCAS  uint64 = 1<<64 - 2
)

func (c casChoice) String() string {
	return [...]string{"", " (latest CAS seen)", " (older CAS)", " (unknown CAS)"}[c]
}

func (g *generator) cas() casChoice {
	return pick(g, latestCAS, latestCAS, latestCAS, olderCAS, unknownCAS)
}

// side is one of the two servers, as a round sees it.
type side struct {
	server *server
	conns  map[bool]*conn      // by dialect.binary
	seen   map[string][]uint64 // each key's CAS values, oldest first
}

func newSide(s *server) *side {
	return &side{server: s, conns: map[bool]*conn{}, seen: map[string][]uint64{}}
}

func (s *side) hangUp() {
	for _, c := range s.conns {
		c.hangUp()
	}
}

func (s *side) render(batch []request) []string {
	var wires []string
	for _, q := range batch {
		cas := neverIssuedCAS
		if q.cas == latestCAS || q.cas == olderCAS {
			if seen := s.seen[q.keys[0]]; len(seen) >= int(q.cas) {
				cas = seen[len(seen)-int(q.cas)]
			}
		}
		if q.text != "" {
			wires = append(wires, strings.ReplaceAll(q.text, casMark, fmt.Sprint(cas)))
			continue
		}
		if q.cas != noCAS {
			q.packet.cas = cas
		}
		wires = append(wires, q.packet.encode())
	}
	return wires
}

// reply is a line with its data block, a packet, or the end of the connection.
type reply struct {
	line, data string
	packet     *packet
}

func (r reply) String() string {
	if r.packet != nil {
		return "{" + shorten(r.packet.String()) + "}"
	}
	return shorten(fmt.Sprintf("%q", r.line+r.data))
}

// lastOpaque marks the end of a binary exchange, as mn does that of a text one.
const lastOpaque = 1<<32 - 1

// exchange writes wire in two parts and returns all the replies to it.
func (s *side) exchange(d dialect, wire string, cut int) []reply {
	c := s.conns[d.binary]
	if c == nil {
		c = s.server.dial()
		s.conns[d.binary] = c
	}
	read, last := readTextReply, "mn\r\n"
	if d.binary {
		read, last = readBinaryReply, packet{opcode: opNoop, opaque: lastOpaque}.encode()
	}
	written := make(chan struct{})
	defer func() { <-written }()
	go func() { // a large pipeline may need its replies read meanwhile
		defer close(written)
		if c.write(wire[:cut]) == nil {
			_ = c.write(wire[cut:] + last) // the reader sees what went wrong
		}
	}()
	var replies []reply
	for {
		r, err := read(c)
		if err != nil {
			c.hangUp()
			delete(s.conns, d.binary)
			if errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) {
				return append(replies, reply{line: "(closed)"})
			}
			return append(replies, reply{line: fmt.Sprintf("(%v)", err)})
		}
		if r.line == "MN\r\n" || r.packet != nil && r.packet.opaque == lastOpaque {
			return replies
		}
		replies = append(replies, r)
	}
}

func readTextReply(c *conn) (reply, error) {
	line, err := c.r.ReadString('\n')
	if err != nil {
		return reply{}, err
	}
	words := strings.Fields(line)
	var length string
	switch {
	case len(words) >= 4 && words[0] == "VALUE":
		length = words[3]
	case len(words) >= 2 && words[0] == "VA":
		length = words[1]
	default:
		return reply{line: line}, nil
	}
	size, err := strconv.ParseUint(length, 10, 24)
	if err != nil {
		return reply{}, err
	}
	data := make([]byte, size+2)
	_, err = io.ReadFull(c.r, data)
	return reply{line: line, data: string(data)}, err
}

func readBinaryReply(c *conn) (reply, error) {
	p, err := readPacket(c.r)
	return reply{packet: &p}, err
}

// normal is a reply with what may differ between the servers taken out.
type normal struct {
	exact   string
	seconds []int
}

func (n normal) matches(other normal, slack int) bool {
	return n.exact == other.exact &&
		slices.EqualFunc(n.seconds, other.seconds, func(a, b int) bool { return max(a-b, b-a) <= slack })
}

// rank replaces a CAS by its place among its key's. The servers must then
// agree on when a CAS changes, though not on its value.
func (s *side) rank(key string, cas uint64) uint64 {
	if cas == 0 {
		return 0
	}
	if !slices.Contains(s.seen[key], cas) {
		s.seen[key] = append(s.seen[key], cas)
	}
	if cas >= explicitCASBase {
		return cas
	}
	return uint64(slices.Index(s.seen[key], cas)) + 1
}

func (s *side) rankText(key, number string) string {
	cas, err := strconv.ParseUint(number, 10, 64)
	if err != nil {
		return number
	}
	return fmt.Sprint(s.rank(key, cas))
}

func (s *side) normalise(q request, r reply) normal {
	if r.packet != nil {
		p := *r.packet
		if len(q.keys) > 0 {
			p.cas = s.rank(q.keys[0], p.cas)
		}
		if p.opcode == opVersion && p.status == statusOK {
			p.value = ""
		}
		return normal{exact: p.String()}
	}
	line, ended := strings.CutSuffix(r.line, "\r\n")
	words := strings.Split(line, " ")
	var seconds []int
	switch words[0] {
	case "VERSION":
		words = words[:1]
	case "VALUE":
		if len(words) == 5 {
			words[4] = s.rankText(words[1], words[4])
		}
	case "VA", "HD", "EN", "NS", "EX", "NF", "ME":
		if len(q.keys) > 0 {
			words, seconds = s.normaliseFlags(q.keys[0], words)
		}
	}
	return normal{exact: fmt.Sprint(words, ended, r.data), seconds: seconds}
}

// normaliseFlags handles the flags of a meta reply, and the fields of me's.
func (s *side) normaliseFlags(key string, words []string) (kept []string, seconds []int) {
	for _, word := range words {
		name := strings.TrimRight(word, "-0123456789")
		number := word[len(name):]
		switch name {
		case "c", "cas=":
			word = name + s.rankText(key, number)
		case "t", "l", "exp=", "la=":
			if n, err := strconv.Atoi(number); err == nil && n >= 0 {
				word, seconds = name, append(seconds, n)
			}
		case "cls=", "size=":
			word = name
		case "W", "X", "Z", "h", "fetch=yes", "fetch=no":
			// Whether arithmetic keeps these bits depends on memcached's memory layout.
			if strings.HasPrefix(key, counterPrefix) {
				continue
			}
		}
		kept = append(kept, word)
	}
	return kept, seconds
}
