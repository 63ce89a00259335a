package compress

import (
	"time"

	"golang.org/x/sys/unix"
)

const (
	// MaxShare is the most of one core that background work takes.
	MaxShare = 1.0 / 3
	// minShare is what it takes when it stands aside: enough to keep learning
	// what the work costs.
	minShare = 1.0 / 200
	// keptIdle is what it leaves unused of the process's cores. Past two thirds
	// busy, one core that also compressed served a tenth fewer requests.
	keptIdle = 1.0 / 3
	// outrun is the share that stores must call for before it stands aside.
	// Compressing under half of the items adds little room, at the full price.
	outrun = 2 * MaxShare
	// period is how often the share is set, and the longest that unused CPU is saved up.
	period = 50 * time.Millisecond
	// minRest spares the scheduler a sleep after every step.
	minRest = 2 * time.Millisecond
	// costMemory is the CPU time after which the cost of earlier work counts half.
	costMemory = 20 * time.Millisecond
)

// Usage is running totals, at one moment.
type Usage struct {
	Now     time.Duration
	Stored  int64         // bytes that clients have added to the cache
	Process time.Duration // CPU, of all threads
}

// Pacer keeps background work within its share of the CPU. The share is at most
// MaxShare, less when the rest of the process is busy, and next to nothing while
// stores far outrun it.
type Pacer struct {
	cores float64
	share float64

	last    Usage         // when the share was set
	spent   time.Duration // since then
	balance time.Duration // CPU that may be spent now
	paid    time.Duration // when balance was last added to

	// What passes have lately cost, and the bytes of items that they tried.
	cost  time.Duration
	tried int
}

// NewPacer makes a Pacer for a process that may use so many cores.
func NewPacer(cores int, u Usage) *Pacer {
	return &Pacer{cores: float64(cores), share: MaxShare, last: u, paid: u.Now}
}

// Spent charges CPU time.
func (p *Pacer) Spent(cpu time.Duration) {
	p.spent += cpu
	p.balance -= cpu
}

// Measured tells that a part of a pass took cpu, and tried so many bytes of items.
func (p *Pacer) Measured(cpu time.Duration, tried int) {
	p.cost += cpu
	p.tried += tried
	if p.cost > 2*costMemory {
		p.cost, p.tried = p.cost/2, p.tried/2
	}
}

// Stale reports whether it is time for Adjust.
func (p *Pacer) Stale(now time.Duration) bool { return now-p.last.Now >= period }

// Adjust sets the share by what has happened since the last time.
func (p *Pacer) Adjust(u Usage) {
	elapsed := float64(u.Now - p.last.Now)
	idle := p.cores - float64(u.Process-p.last.Process-p.spent)/elapsed
	p.share = max(min(idle-keptIdle, MaxShare), minShare)
	if p.tried > 0 && float64(u.Stored-p.last.Stored)*float64(p.cost)/float64(p.tried) > outrun*elapsed {
		p.share = minShare
	}
	p.last, p.spent = u, 0
}

// Rest is how long to wait before asking again, or 0 if work may go on.
func (p *Pacer) Rest(now time.Duration) time.Duration {
	p.balance = min(p.balance+time.Duration(p.share*float64(now-p.paid)), time.Duration(p.share*float64(period)))
	p.paid = now
	if p.balance >= 0 {
		return 0
	}
	return min(time.Duration(float64(-p.balance)/p.share)+minRest, period)
}

// ThreadTime is the CPU that the calling thread has used.
func ThreadTime() time.Duration { return cpuTime(unix.CLOCK_THREAD_CPUTIME_ID) }

// ProcessTime is the CPU that the process has used.
func ProcessTime() time.Duration { return cpuTime(unix.CLOCK_PROCESS_CPUTIME_ID) }

func cpuTime(clock int32) time.Duration {
	var t unix.Timespec
	// It fails only for a clock that the system does not have.
	_ = unix.ClockGettime(clock, &t)
	return time.Duration(t.Nano())
}
