// Package prefix counts requests by the first part of their keys, for stats detail.
package prefix

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"sync"

	"slabd/proto/internal/words"
)

// maxPrefixes bounds the table at about 1 MiB, and its dump at a few milliseconds.
// Further prefixes are not counted.
const maxPrefixes = 4096

// Counts is what was asked of one prefix.
type Counts struct{ Gets, Hits, Sets, Deletes uint64 }

// Table is safe for concurrent use.
type Table struct {
	mu     sync.Mutex
	counts map[string]*Counts
}

// Add adds to the counts of what comes before delimiter in key, if it has one.
func (t *Table) Add(key []byte, delimiter byte, add Counts) {
	end := bytes.IndexByte(key, delimiter)
	if end < 0 {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	c := t.counts[string(key[:end])]
	if c == nil {
		if len(t.counts) == maxPrefixes {
			return
		}
		if t.counts == nil {
			t.counts = map[string]*Counts{}
		}
		c = new(Counts)
		t.counts[string(key[:end])] = c
	}
	*c = Counts{c.Gets + add.Gets, c.Hits + add.Hits, c.Sets + add.Sets, c.Deletes + add.Deletes}
}

// Reset forgets everything.
func (t *Table) Reset() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts = nil
}

// AppendDump appends the reply to stats detail dump.
func (t *Table) AppendDump(b []byte) []byte {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(t.counts)) {
		c := t.counts[name]
		b = words.AppendSafe(append(b, "PREFIX "...), []byte(name))
		b = fmt.Appendf(b, " get %d hit %d set %d del %d\r\n", c.Gets, c.Hits, c.Sets, c.Deletes)
	}
	return append(b, "END\r\n"...)
}
