package report

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestCells(t *testing.T) {
	for want, cell := range map[string]Cell{
		"0 ns": Time(0.0), "612 ns": Time(612.3), "1.00 µs": Time(999.9), "14.2 µs": Time(14200.0),
		"2.50 ms": Time(2500 * time.Microsecond), "90.0 s": Time(90 * time.Second),
		"999": Count(999), "1,234,567": Count(1234567), "-123,456": Count(-123456),
		"1.5 MiB": MiB(3 << 19), "12.5%": Percent(0.125), "4.00×": Ratio(4), "**missed**": Verdict(false),
	} {
		if cell.Text != want {
			t.Errorf("got %q, want %q", cell.Text, want)
		}
	}
}

func sample() *Table {
	t := &Table{
		Name: "speed", Columns: []string{"load", "gain", "target"},
		Chart: &Chart{Title: "Gain & loss", Columns: []string{"gain"}, Target: "target"},
	}
	t.Add("<a>", Ratio(4), Ratio(3))
	t.Add("b", Ratio(1))
	t.Add("none")
	return t
}

const sampleMarkdown = `| load | gain  | target |
| ---- | ----- | ------ |
| <a>  | 4.00× | 3.00×  |
| b    | 1.00× |        |
| none |       |        |
`

func documentWith(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "page.md")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func contents(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestPublishRewritesOnlyItsOwnSection(t *testing.T) {
	const before = "Prose.\n<!-- begin speed-latency -->\nkept\n<!-- end speed-latency -->\n<!-- begin speed -->"
	const after = "<!-- end speed -->\nMore.\n"
	path := documentWith(t, before+"\nold\n"+after)
	want := before + "\n\n" + sampleMarkdown + "\n![Gain & loss](charts/speed.svg)\n\n<sub>note</sub>\n\n" + after
	for range 2 {
		if err := Publish(path, sample(), "note"); err != nil {
			t.Fatal(err)
		}
		if got := contents(t, path); got != want {
			t.Fatalf("got:\n%s\nwant:\n%s", got, want)
		}
	}
	if contents(t, filepath.Join(filepath.Dir(path), "charts", "speed.svg")) != sample().svg() {
		t.Error("the chart's file has something else")
	}
}

func TestPublishLeavesADocumentWithBadMarkersAlone(t *testing.T) {
	const begin, end = "<!-- begin speed -->\n", "<!-- end speed -->\n"
	for _, text := range []string{"", begin, end, end + begin, begin + end + begin + end} {
		path := documentWith(t, text)
		if _, err := Find(filepath.Dir(path), sample()); err == nil || Publish(path, sample(), "") == nil || contents(t, path) != text {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestChartBarsAreToScale(t *testing.T) {
	var svg struct {
		Texts []string `xml:"text"`
		Boxes []struct {
			Width  float64 `xml:"width,attr"`
			Height float64 `xml:"height,attr"`
		} `xml:"rect"`
	}
	if err := xml.NewDecoder(strings.NewReader(sample().svg())).Decode(&svg); err != nil {
		t.Fatal(err)
	}
	var bars []float64
	for _, box := range svg.Boxes {
		if box.Height == barHeight-2 && box.Width > 2 {
			bars = append(bars, box.Width)
		}
	}
	if len(bars) != 2 || bars[0]/bars[1] < 3.99 || bars[0]/bars[1] > 4.01 {
		t.Errorf("bars of 4 and 1 are %v wide", bars)
	}
	if !slices.Contains(svg.Texts, "<a>") || slices.Contains(svg.Texts, "none") {
		t.Errorf("the texts are %q", svg.Texts)
	}
}
