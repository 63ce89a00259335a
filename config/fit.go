package config

import (
	"fmt"
	"math"
)

// What a container is charged for besides -m.
const (
	// processMemory is the bound on slabd's code, runtime and shared buffers.
	processMemory = 24 * mib
	// connectionMemory is 1.5 KiB in slabd and 5 KiB in the kernel for an idle socket.
	connectionMemory = 6*kib + 512
	// socketBuffers is the least room left for bytes in flight in the kernel.
	socketBuffers = 32 * mib
	// plannedConnections stands in for -c, whose default is a ceiling and not a forecast.
	plannedConnections = 10_000
)

func (p *parser) fitThreads() {
	if p.given["threads"] {
		return
	}
	p.Threads = min(p.host.cores, maxThreads)
	if quota := p.host.limits.CPUs; quota > 0 {
		p.Threads = min(p.Threads, int(math.Ceil(quota)))
	}
}

// fitMemory settles -m and -I. An explicit -m stands if the process alone fits,
// since its user may know that there will be few connections.
func (p *parser) fitMemory() error {
	limit := p.host.limits.Memory
	if p.autoMemory {
		p.chooseMemory()
	}
	if int64(p.MaxItemSize) > p.Memory/2 {
		return fmt.Errorf("-I of %d bytes is more than half of -m %d: lower -I, or raise -m to %d",
			p.MaxItemSize, p.Memory/mib, (2*int64(p.MaxItemSize)+mib-1)/mib)
	}

	if p.Memory < minMemory {
		p.warn("-m %d is taken as %d, the least that slabd runs with", p.Memory/mib, minMemory/mib)
		p.Memory = minMemory
	}
	if p.fits(limit) {
		if high := p.host.limits.High; !p.fits(high) && !p.autoMemory {
			p.warn("-m %d does not fit the cgroup's memory.high of %d MiB, so the kernel will slow a full cache; raise it, or pass -m auto",
				p.Memory/mib, high/mib)
		}
		return nil
	}
	if fitted := p.memoryWithin(limit); fitted < p.Memory {
		p.warn("-m %d does not fit the cgroup's memory limit of %d MiB: using -m %d; raise the limit, or pass -m auto",
			p.Memory/mib, limit/mib, fitted/mib)
		p.Memory = fitted
	}
	if half := p.Memory / 2; int64(p.MaxItemSize) > half {
		p.warn("-I of %d bytes is more than half of the lowered -m: using %d", p.MaxItemSize, half)
		p.MaxItemSize = int(half)
	}
	return nil
}

// pageCache gives values that wait for the disk half of what the limit leaves.
// The kernel cannot take their pages back at once.
func (p *parser) pageCache() int {
	spare := int64(math.MaxInt32)
	if ceiling := p.host.limits.Ceiling(); ceiling > 0 {
		spare = min(max(ceiling-p.Memory-processMemory-socketBuffers, 0), spare)
	}
	return int(spare / 2)
}

// chooseMemory settles -m auto. Only a limit on the process's own group is a
// size meant for it: one on a parent is shared with others, and only a ceiling.
func (p *parser) chooseMemory() {
	limits := p.host.limits
	p.Memory = defaultMemory
	if ceiling := limits.Ceiling(); limits.Own {
		p.Memory = p.memoryWithin(ceiling)
		p.note("-m auto is %d MiB under the cgroup's memory limit of %d MiB", p.Memory/mib, ceiling/mib)
	} else if ceiling > 0 {
		p.Memory = min(p.Memory, p.memoryWithin(ceiling))
		p.note("-m auto is %d MiB, since the memory limit of %d MiB is a parent cgroup's, which others share; give this process a limit of its own, or pass -m",
			p.Memory/mib, ceiling/mib)
	}
}

// fits reports whether the cache, the process and their page tables stay within a limit, if there is one.
func (p *parser) fits(limit int64) bool {
	pageTables := limit / 256
	return limit == 0 || p.Memory+processMemory+pageTables <= limit
}

// memoryWithin is the -m, in whole MiB, that leaves room under limit for the
// process and its sockets. The fractions keep a small container useful.
func (p *parser) memoryWithin(limit int64) int64 {
	connections := int64(plannedConnections)
	if p.MaxConnsGiven {
		connections = int64(p.MaxConns)
	}
	sockets := min(connections*connectionMemory+socketBuffers+limit/32, limit/8*3)
	memory := max(limit-processMemory-sockets, limit/4, minMemory)
	return min(memory, maxMemory) / mib * mib
}
