package top

import (
	"fmt"
	"strconv"
)

// A change of flag costs a restart, so a smaller gain is not worth proposing.
const (
	worthwhileMisses = 0.01 // of gets
	worthwhileWaste  = 0.02 // of slab memory

	saturatedLoop = 0.8
	relaxedLoop   = 0.5
)

func (v *view) adviceLines(width int) (lines []string) {
	a := v.now.advice
	if a == nil {
		return wrap("", "This server gives no advice on -m, -f and -t.", width)
	}
	for _, topic := range []struct {
		flag, status, tooEarly string
		sentence               func(stats) string
	}{
		{"-m", "memory_status", "Too few gets so far to say what more memory would gain.", memoryAdvice},
		{"-f", "factor_status", "Too few items so far to say which factor suits them.", factorAdvice},
		{"-t", "threads_status", "Too early to say how busy the loops are.", threadAdvice},
	} {
		text := topic.tooEarly
		if a[topic.status] == "ok" {
			text = topic.sentence(a)
		}
		lines = append(lines, wrap(topic.flag+"  ", text, width)...)
	}
	return lines
}

func memoryAdvice(a stats) string {
	limit, now := a.number("memory_limit_mb"), a.number("miss_ratio")
	half, double, quadruple := a.number("miss_ratio_half"), a.number("miss_ratio_double"), a.number("miss_ratio_quadruple")
	switch {
	case now-quadruple >= worthwhileMisses:
		return fmt.Sprintf("%s of gets miss. About %s would with -m %.0f, and %s with -m %.0f.",
			percent(now), percent(double), 2*limit, percent(quadruple), 4*limit)
	case half-now < worthwhileMisses && limit >= 4: // the least -m is 2
		return fmt.Sprintf("%s of gets miss. Half the memory would do: about %s with -m %d.", percent(now), percent(half), int64(limit)/2)
	}
	return fmt.Sprintf("%s of gets miss. More memory would not help; half would miss %s.", percent(now), percent(half))
}

func factorAdvice(a stats) string {
	waste, least := a.number("factor_waste"), a.number("factor_best_waste")
	if waste-least < worthwhileWaste {
		return fmt.Sprintf("%s of slab memory is lost to rounding. Keep -f %.4g.", percent(waste), a.number("factor_current"))
	}
	return fmt.Sprintf("%s of slab memory is lost to rounding. -f %.4g would lose %s.", percent(waste), a.number("factor_best"), percent(least))
}

func threadAdvice(a stats) string {
	var loops, total, busiest float64
	for n := 0; a["loop:"+strconv.Itoa(n)+":busy"] != ""; n++ {
		busy := a.number("loop:" + strconv.Itoa(n) + ":busy")
		loops, total, busiest = loops+1, total+busy, max(busiest, busy)
	}
	state := fmt.Sprintf("The busiest of %.0f loops is %s busy.", loops, percent(busiest))
	if loops == 1 {
		state = fmt.Sprintf("The one loop is %s busy.", percent(busiest))
	}
	switch {
	case busiest < saturatedLoop:
		return state + " There are enough threads."
	case total/loops < relaxedLoop:
		return state + " The others have room: spread the load over more connections."
	}
	return state + " Raise -t if there are idle cores, or add a node."
}
