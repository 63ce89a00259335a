package timeline

import "testing"

func TestAFlushDividesTheStampsEvenAcrossTheWrap(t *testing.T) {
	for _, start := range []int{0, 1<<32 - 2} {
		var line Timeline
		line.Start()
		line.Advance(start)
		before := line.Now().Tick()
		if line.Advance(1); line.Now().Flushed(before) {
			t.Errorf("from %d: flushed with no flush", start)
		}
		line.Flush()
		after := line.Now().Tick()
		line.Advance(5)
		if now := line.Now(); !now.Flushed(before) || !now.Flushed(before+1) || now.Flushed(after) || now.Age(after) != 5 {
			t.Errorf("from %d: the moment is %x, with stamps %x and %x", start, now, before, after)
		}
	}
}

func TestAStampKeepsItsSecondInBoundedMemory(t *testing.T) {
	const week = 7 * 24 * 3600
	var line Timeline
	line.Start()
	stamps := make([]uint32, week+1)
	for second := range stamps {
		line.See(int64(second))
		line.Advance(second % 3)
		stamps[second] = line.Now().Tick()
	}
	for second := week; second >= 0; second -= 1 + (week-second)/10 {
		if off := int64(second) - line.Second(stamps[second]); off < 0 || off > int64(week-second)/200 {
			t.Fatalf("second %d is off by %d", second, off)
		}
	}
	if len(line.marks) > 8000 {
		t.Errorf("%d marks", len(line.marks))
	}
}
