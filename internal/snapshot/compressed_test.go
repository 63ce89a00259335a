package snapshot

import (
	"bytes"
	"errors"
	"io"
	"os"
	"reflect"
	"strings"
	"testing"
)

// What testdata/version2.snapshot holds.
var (
	extendedHeader = Header{Saved: 1_700_000_000_123, HighestCAS: 9, Extended: true}
	extendedItems  = []item{
		newItem(Record{Kind: Dictionary}, "\x03", `{"name":"","city":"Lisbon"}`),
		// 9 bytes of the dictionary, 3 literals, and 18 more of the dictionary.
		newItem(Record{Kind: Compressed, Flags: 2, CAS: 5, Fetched: true}, "shared", "\x03\x1e\x22\x1b\x00\x08Ana\x46\x1e\x00"),
		// One literal, and 39 copies of it.
		newItem(Record{Kind: Compressed, CAS: 6}, "alone", "\x00\x28\x00x\x9a\x01\x00"),
		newItem(Record{CAS: 7}, "plain", "value"),
	}
)

// expanded reads each value but skip's.
func expanded(stream []byte, skip string) (values map[string]string, err error) {
	r, err := NewReader(bytes.NewReader(stream))
	values = map[string]string{}
	for err == nil {
		var record *Record
		if record, err = r.NextExpanded(); err == nil && string(record.Key) != skip {
			value := make([]byte, record.Size)
			_, err = io.ReadFull(r, value)
			values[string(record.Key)] = string(value)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return values, err
}

func TestVersion2Fixture(t *testing.T) {
	fixture, err := os.ReadFile("testdata/version2.snapshot")
	if err != nil {
		t.Fatal(err)
	}
	h, items, err := decode(fixture)
	if err != nil || h != extendedHeader || !reflect.DeepEqual(items, extendedItems) {
		t.Errorf("read %+v, %+v, %v", h, items, err)
	}
	if !bytes.Equal(encode(t, extendedHeader, extendedItems), fixture) {
		t.Error("the format changed without a new version")
	}
	want := map[string]string{"shared": `{"name":"Ana","city":"Lisbon"}`, "alone": strings.Repeat("x", 40), "plain": "value"}
	for _, skip := range []string{"", "shared"} {
		delete(want, skip)
		if got, err := expanded(fixture, skip); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("expanded to %q, %v", got, err)
		}
	}
}

func TestMalformedCompression(t *testing.T) {
	for name, it := range map[string]item{
		"no dictionary":    extendedItems[1],
		"empty":            newItem(Record{Kind: Compressed}, "k", ""),
		"cut short":        newItem(Record{Kind: Compressed}, "k", "\x00\x28\x00x"),
		"claims 256 MiB":   newItem(Record{Kind: Compressed}, "k", "\x00\x80\x80\x80\x80\x01\x00x"),
		"too long":         newItem(Record{Kind: Compressed}, "k", randomText(1, maxExpanded+1)),
		"short dictionary": newItem(Record{Kind: Dictionary}, "\x01", "short"),
	} {
		if _, err := expanded(encode(t, extendedHeader, []item{it}), ""); !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestVersion1HasOnlyPlainRecords(t *testing.T) {
	if writeItems(NewWriter(io.Discard, Header{}), extendedItems) == nil {
		t.Error("a dictionary was written")
	}
}
