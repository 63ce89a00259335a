package trace

import (
	"slices"
	"strings"
	"testing"
)

func TestATraceReadsTheSameHoweverItWasSaved(t *testing.T) {
	for _, text := range []string{"7\n3\n7\n", "\xef\xbb\xbf7\r\n\r\n3\r\n7", "\xff\xfe7\x00\n\x003\x00\n\x007\x00"} {
		got, err := parseTrace([]byte(text))
		if err != nil || !slices.Equal(got.Phases[0].Requests, []Request{{Key: 0}, {Key: 1}, {Key: 0}}) || len(got.Sizes) != 2 {
			t.Errorf("%q: got %v, error %v", text, got, err)
		}
	}
	for text, want := range map[string]string{"1\n\nx\n": "line 3", "\n": "no requests"} {
		if _, err := parseTrace([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got error %v, want %q", text, err, want)
		}
	}
}

func TestValues(t *testing.T) {
	if got, err := parseValues([]byte("3\na\nb\n0\n\n")); err != nil || len(got) != 2 || string(got[0]) != "a\nb" || len(got[1]) != 0 {
		t.Errorf("got %q, error %v", got, err)
	}
	for _, text := range []string{"", "x\n", "-1\n\n", "3\nab\n", "1\nab\n"} {
		if _, err := parseValues([]byte(text)); err == nil {
			t.Errorf("%q passed", text)
		}
	}
}

func TestReplayCountsEachPhaseOnAnExactLRU(t *testing.T) {
	requests := &Trace{Sizes: make([]int, 3), Phases: []Phase{
		{"0 is missed twice in one get, 1 is written", []Request{{Key: 0}, {Key: 0}, {Key: 1, Write: true}}},
		{"1 is used after 0", []Request{{Key: 1}}},
		{"2 is new, and evicts 0", []Request{{Key: 2}}},
		{"so 0 misses", []Request{{Key: 0}, {Key: 1}, {Key: 2}}},
	}}
	got, err := requests.Replay(&LRU{Room: 25, Cost: func(int32) int { return 10 }})
	if want := []Misses{{2, 1, 0}, {1, 0, 0}, {1, 1, 0}, {3, 0, 1}}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, error %v; want %v", got, err, want)
	}
}

func TestLoopsFitWhereTheirNamesSaySo(t *testing.T) {
	loops := Generate((*Generator).Loops)
	got, err := loops.Replay(&LRU{Room: GeneratedMB << 20, Cost: func(key int32) int { return loops.Sizes[key] }})
	for i, fits := range []bool{true, false, true, false, true} {
		if err != nil || (got[i].Avoidable == 0) != fits {
			t.Errorf("%s: %+v, error %v", loops.Phases[i].Name, got[i], err)
		}
	}
}
