package prefix

import (
	"bytes"
	"fmt"
	"testing"
)

func TestCountsAreSummedSortedAndEscaped(t *testing.T) {
	var table Table
	table.Add([]byte("user:1"), ':', Counts{Gets: 1, Hits: 1})
	table.Add([]byte("user:2:name"), ':', Counts{Gets: 1, Sets: 1})
	table.Add([]byte("a\r\nb:1"), ':', Counts{Deletes: 1})
	table.Add([]byte("plain"), ':', Counts{Gets: 1})
	const want = "PREFIX a%0D%0Ab get 0 hit 0 set 0 del 1\r\nPREFIX user get 2 hit 1 set 1 del 0\r\nEND\r\n"
	if got := table.AppendDump(nil); string(got) != want {
		t.Errorf("the dump is %q", got)
	}
	if table.Reset(); string(table.AppendDump(nil)) != "END\r\n" {
		t.Error("a reset left something")
	}
}

func TestAFullTableCountsOnlyWhatItHas(t *testing.T) {
	var table Table
	for i := range 2 * maxPrefixes {
		table.Add(fmt.Appendf(nil, "%d:", i), ':', Counts{Gets: 1})
	}
	table.Add([]byte("0:"), ':', Counts{Gets: 1})
	if dump := table.AppendDump(nil); bytes.Count(dump, []byte("PREFIX")) != maxPrefixes || !bytes.HasPrefix(dump, []byte("PREFIX 0 get 2 ")) {
		t.Errorf("the dump has %d bytes, from %.40q", len(dump), dump)
	}
}
