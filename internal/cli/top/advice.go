package top

import (
	"fmt"
	"slices"
	"strconv"
)

const (
	// A change of flag costs a restart, so a smaller gain is not worth proposing.
	worthwhileMisses = 0.01 // of gets
	worthwhileWaste  = 0.02 // of slab memory
	// Where few gets miss, a small change is still a large one for the database
	// behind the cache. Under noticeableMisses of gets, it is lost in the sampling error.
	worthwhileLoad   = 1.25
	noticeableMisses = 0.001

	saturatedLoop = 0.8
	relaxedLoop   = 0.5
)

func (v *view) adviceLines(width int) []string {
	a, g := v.now.advice, v.now.general
	if a == nil {
		return wrap("", "This server gives no advice on -m, -f and -t.", width)
	}
	memory := "Too few gets so far to say what more memory would gain."
	switch a["memory_status"] {
	case "ok":
		memory = memoryAdvice(a)
	case "flash":
		memory = flashAdvice(g, v.now.own)
	case "no_eviction":
		memory = noEvictionAdvice(g)
	}
	factor := "Too few items so far for the factor to matter."
	if a["factor_status"] == "ok" {
		factor = factorAdvice(a)
	}
	threads := "Too early to say how busy the loops are."
	if a["threads_status"] == "ok" {
		threads = threadAdvice(a, g.number("curr_connections")-1) // less top's own
	}
	return slices.Concat(wrap("-m  ", memory, width), wrap("-f  ", factor, width), wrap("-t  ", threads, width))
}

// worse reports whether one miss ratio is enough above another to matter.
func worse(ratio, than float64) bool {
	return ratio-than >= worthwhileMisses || ratio-than >= noticeableMisses && ratio >= worthwhileLoad*than
}

func memoryAdvice(a stats) string {
	limit, now := a.number("memory_limit_mb"), a.number("miss_ratio")
	half, double, quadruple := a.number("miss_ratio_half"), a.number("miss_ratio_double"), a.number("miss_ratio_quadruple")
	state := percent(now) + " of gets miss. "
	switch {
	case worse(now, quadruple):
		return state + fmt.Sprintf("About %s would with -m %.0f, and %s with -m %.0f.", percent(double), 2*limit, percent(quadruple), 4*limit)
	case a["memory_settled"] != "1":
		return state + "Too early to say whether another -m would do better."
	case worse(half, now):
		return state + fmt.Sprintf("More memory would not help; half would miss %s.", percent(half))
	case limit < 2*a.number("memory_least_mb"):
		return state + "More memory would not help."
	}
	return state + fmt.Sprintf("Half the memory would do: about %s with -m %d.", percent(half), int64(limit)/2)
}

// flashAdvice names what has cost most items, since each cause has its own remedy.
func flashAdvice(general, own stats) string {
	full, bypassed := general.number("extstore_objects_evicted"), own.number("flash_bypassed_total")
	others := general.number("evictions") - bypassed
	switch max(full, bypassed, others) {
	case 0:
		return "Nothing has been evicted: memory and flash have been enough."
	case full:
		return "Most evictions so far were from a full flash file. A larger ext_path would keep more."
	case bypassed:
		return "Most evictions so far were of values that flash could not take in time. Check the disk."
	}
	return "Most evictions so far were of keys and small values. A larger -m would keep more."
}

func noEvictionAdvice(general stats) string {
	if refused := general.number("store_no_memory"); refused > 0 {
		return count(refused) + " stores were refused for lack of memory. Raise -m, or drop -M."
	}
	return "Under -M nothing is evicted, and no store has been refused."
}

func factorAdvice(a stats) string {
	waste, least := a.number("factor_waste"), a.number("factor_best_waste")
	if waste-least < worthwhileWaste {
		return fmt.Sprintf("%s of slab memory is lost to rounding. Keep -f %.4g.", percent(waste), a.number("factor_current"))
	}
	return fmt.Sprintf("%s of slab memory is lost to rounding. -f %.4g would lose %s.", percent(waste), a.number("factor_best"), percent(least))
}

func threadAdvice(a stats, clients float64) string {
	loops, busiest, idlest := 0.0, 0.0, 1.0
	for n := 0; a["loop:"+strconv.Itoa(n)+":busy"] != ""; n++ {
		busy := a.number("loop:" + strconv.Itoa(n) + ":busy")
		loops, busiest, idlest = loops+1, max(busiest, busy), min(idlest, busy)
	}
	state := fmt.Sprintf("The busiest of %.0f loops is %s busy.", loops, percent(busiest))
	if loops == 1 {
		state = fmt.Sprintf("The one loop is %s busy.", percent(busiest))
	}
	switch {
	case busiest < saturatedLoop:
		return state + " There are enough threads."
	case idlest < relaxedLoop:
		return state + " Another has room: spread the load over more connections."
	case clients <= loops:
		return state + " A connection stays on one loop, so a higher -t needs more connections too."
	}
	return state + " Raise -t if there are idle cores, or add a node."
}
