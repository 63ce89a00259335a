package daemon

import (
	"fmt"
	"slices"
	"testing"
)

func TestOnlyPagesThatCanBeReadAgainAreUnmapped(t *testing.T) {
	var smaps string
	for i, m := range []struct {
		mode                   string
		inode, copied, swapped int
	}{{"r-xp", 7, 0, 0}, {"r--p", 7, 0, 0}, {"r--p", 7, 16, 0}, {"r--p", 7, 0, 4}, {"rw-p", 7, 0, 0}, {"r-xp", 0, 0, 0}} {
		smaps += fmt.Sprintf("%x000-%x000 %s 00000000 fe:00 %d  /opt/a b\nRss: 64 kB\nAnonymous: %d kB\nSwap: %d kB\nVmFlags: rd mr mw me ac\n",
			i+1, i+2, m.mode, m.inode, m.copied, m.swapped)
	}
	if got, want := cleanMappings(smaps), []mapping{{0x1000, 0x2000}, {0x2000, 0x3000}}; !slices.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
}
