package words

import (
	"bytes"
	"math"
	"math/rand/v2"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func TestSplittingAgreesWithTheStandardLibrary(t *testing.T) {
	const alphabet = "   aaaabb!\x00\r\x1f\x7f\x80\xa0\xff"
	random := rand.New(rand.NewPCG(1, 1))
	for range 20_000 {
		line := make([]byte, random.IntN(30))
		from := random.IntN(4) // some lines have few spaces
		for i := range line {
			line[i] = alphabet[from+random.IntN(len(alphabet)-from)]
		}
		want := slices.DeleteFunc(bytes.Split(line, []byte(" ")), func(w []byte) bool { return len(w) == 0 })
		for _, split := range []func([]byte) ([]byte, []byte){Next, Short} {
			var got [][]byte
			for word, rest := split(line); len(word) > 0; word, rest = split(rest) {
				got = append(got, word)
			}
			if !slices.EqualFunc(got, want, bytes.Equal) {
				t.Fatalf("%q was split into %q", line, got)
			}
		}
		span := slices.IndexFunc(append(line, 0), func(c byte) bool { return c <= ' ' })
		longer := slices.ContainsFunc(want, func(w []byte) bool { return len(w) > 6 })
		if Count(line) != len(want) || Span(line) != span || AnyLonger(line, 6) != longer {
			t.Fatalf("%q: Count %d, Span %d, AnyLonger %v", line, Count(line), Span(line), AnyLonger(line, 6))
		}
		if back, err := url.PathUnescape(string(AppendEscaped(nil, line))); err != nil || back != string(line) || !Printable(AppendSafe(nil, line)) {
			t.Fatalf("%q is escaped as %q", line, AppendEscaped(nil, line))
		}
	}
}

func TestNumbers(t *testing.T) {
	for _, n := range []uint64{0, 9, 10, 99, 100, 999, 1000, 9999, 10_000, math.MaxUint32, math.MaxUint64} {
		text := AppendUint(nil, n)
		if back, ok := Uint(text[1:], n); string(text) != " "+strconv.FormatUint(n, 10) || !ok || back != n {
			t.Errorf("%d is written %q, and read as %d, %v", n, text, back, ok)
		}
		if _, ok := Uint(text[1:], n-1); ok && n > 0 {
			t.Errorf("%d passes a lower limit", n)
		}
	}
	for _, bad := range []string{"", "-", "+1", "1x", "--1", "18446744073709551616", strings.Repeat("9", 30)} {
		_, unsigned := Uint([]byte(bad), math.MaxUint64)
		if _, signed := Int([]byte(bad)); signed || unsigned {
			t.Errorf("%q is read as a number", bad)
		}
	}
	if n, ok := Int([]byte("-42")); n != -42 || !ok {
		t.Errorf("-42 is read as %d, %v", n, ok)
	}
}

func TestCutLastTakesOnlyAWholeWord(t *testing.T) {
	for line, want := range map[string]string{"1 noreply": "1 ", "noreply  ": "", "1noreply": "1noreply", "noreply 1": "noreply 1"} {
		if rest, found := CutLast([]byte(line), "noreply"); string(rest) != want || found != (line != want) {
			t.Errorf("%q leaves %q, %v", line, rest, found)
		}
	}
}
