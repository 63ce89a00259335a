package trace

import (
	"bytes"
	"compress/gzip"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
)

func readText(t *testing.T, text string) (*Trace, error) {
	t.Helper()
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	_, err := w.Write([]byte(text))
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return read(&file)
}

func TestReadRenumbersKeysHoweverTheFileWasSaved(t *testing.T) {
	for _, text := range []string{
		"7\n3\n7\n",
		"\xef\xbb\xbf7\r\n\r\n3\r\n7",
		"\xff\xfe7\x00\n\x003\x00\n\x007\x00",
	} {
		got, err := readText(t, text)
		if err != nil || !slices.Equal(got.Requests, []int32{0, 1, 0}) || len(got.Sizes) != 2 {
			t.Errorf("%q: got %v, error %v", text, got, err)
		}
	}
}

func TestReadNamesWhatIsWrong(t *testing.T) {
	for text, want := range map[string]string{"1\n\nx\n": "line 3", "\n": "no requests"} {
		if _, err := readText(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got error %v, want %q", text, err, want)
		}
	}
}

func TestZipf(t *testing.T) {
	plain, scanned := Zipf(1, false), Zipf(1, true)
	counts, total := make([]int, len(plain.Sizes)), 0
	for _, key := range plain.Requests {
		counts[key]++
	}
	slices.Sort(counts)
	if ratio := float64(counts[len(counts)-1]) / float64(counts[len(counts)-10]); math.Abs(ratio-10) > 0.5 {
		t.Errorf("the first key is %.1f times as popular as the tenth", ratio)
	}
	for _, size := range plain.Sizes {
		total += size
	}
	if total > totalBytes || total < totalBytes-len(plain.Sizes) {
		t.Errorf("the sizes sum to %d", total)
	}
	requests, keys := len(scanned.Requests)-len(plain.Requests), len(scanned.Sizes)-len(plain.Sizes)
	if requests != 100_000 || keys != requests {
		t.Errorf("scans add %d requests for %d keys", requests, keys)
	}
}

func TestHead(t *testing.T) {
	whole := &Trace{Requests: []int32{0, 1, 0, 2, 1}, Sizes: []int{10, 10, 10}}
	if got := whole.Head(25); !slices.Equal(got.Requests, []int32{0, 1, 0}) || len(got.Sizes) != 2 {
		t.Errorf("got %v", got)
	}
	if got := whole.Head(30); len(got.Requests) != len(whole.Requests) {
		t.Errorf("got %v", got)
	}
}

// boundless counts the stores of each key, and never evicts.
type boundless map[int32]int

func (b boundless) Exchange(set, get []int32) ([]int32, error) {
	for _, key := range set {
		b[key]++
	}
	return slices.DeleteFunc(slices.Clone(get), func(key int32) bool { return b[key] > 0 }), nil
}

func TestABoundlessCacheMissesOnlyFirstRequests(t *testing.T) {
	requests, cache := Zipf(1, false).Head(20<<20), boundless{}
	got, err := requests.Replay(cache)
	if err != nil || got != requests.FirstRequests() {
		t.Errorf("missed %v, want %v; error %v", got, requests.FirstRequests(), err)
	}
	for key := range requests.Sizes {
		if stores := cache[int32(key)]; stores != 1 {
			t.Fatalf("key %d was stored %d times", key, stores)
		}
	}
}
