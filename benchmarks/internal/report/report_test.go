package report

import (
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestFigures(t *testing.T) {
	for want, got := range map[string]string{
		"0 ns": Time(0.0), "612 ns": Time(612.3), "1.00 µs": Time(999.9), "14.2 µs": Time(14200.0),
		"2.50 ms": Time(2500 * time.Microsecond), "90.0 s": Time(90 * time.Second),
		"999": Count(999), "1,234,567": Count(1234567), "-123,456": Count(-123456), "3 MiB": MiB(3 << 20),
		"99.9%": Percent(0.99999), "100.0%": Percent(1), "4.00×": Ratio(4), "": Ratio(math.Inf(1)),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func pageWith(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "page.md")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestATableComesBackFromItsOwnSection(t *testing.T) {
	const before, after = "<!-- begin a-b -->\n| kept |\n<!-- end a-b -->\n<!-- begin a -->\n", "<!-- end a -->\nMore.\n"
	path := pageWith(t, before+"old\n"+after)
	if err := Write(path, "a", Table{{"load", "gain"}, {"none"}, {"x", "4.00×"}}.Markdown()); err != nil {
		t.Fatal(err)
	}
	if got, _ := os.ReadFile(path); string(got) != before+"| load | gain |\n| --- | --- |\n| none |  |\n| x | 4.00× |\n"+after {
		t.Errorf("the page is:\n%s", got)
	}
	section, err := Read(path, "a")
	if v, ok := ParseRatio(ParseTable(section).Cell("x", "gain")); err != nil || !ok || v != 4 {
		t.Errorf("got %v from %q, error %v", v, section, err)
	}
}

func TestAPageWithBadMarkersIsRefused(t *testing.T) {
	const begin, end = "<!-- begin a -->\n", "<!-- end a -->\n"
	for _, text := range []string{"", begin, end, end + begin, begin + end + begin + end} {
		if Write(pageWith(t, text), "a", "") == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}
