package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"slabd/benchmarks/internal/process"
	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/wire"
)

// flashCase is a server with a flash file, and what is stored in it.
type flashCase struct {
	memoryMB, fileGB int
	args             []string
	items            items
	rate             int  // bytes stored a second
	warm             bool // -e is on
}

// tenKB is the case that most workloads begin with. Most of it is on flash.
func tenKB() flashCase {
	return flashCase{memoryMB: 64, fileGB: 1, items: equalItems(40_000, 10_000), rate: 100 * mib}
}

// flashRig is a rig whose items have been stored.
type flashRig struct {
	rig
	file             string
	peakRSS, written int
}

// flashFolder calls run with an empty folder for flash files.
func (b *bench) flashFolder(run func(folder string) []string) ([]string, error) {
	folder, err := os.MkdirTemp(b.flash, "slabd-benchmarks-")
	if err != nil {
		return nil, fmt.Errorf("-flash: %w", err)
	}
	cells := run(folder)
	b.stopAll()
	return cells, os.RemoveAll(folder)
}

func (f flashCase) fill(b *bench, c contender, folder string) (r *flashRig, err error) {
	r = &flashRig{file: filepath.Join(folder, c.name+".flash")}
	if c = c.with("-o", fmt.Sprintf("ext_path=%s:%dG", r.file, f.fileGB)).with(f.args...); f.warm {
		c = c.with("-e", filepath.Join(folder, c.name+".memory"))
	}
	r.rig = rig{contender: c, items: f.items, mayMiss: true}
	if r.server, err = b.startWith(c, f.memoryMB, f.items, f.rate); err != nil {
		return nil, err
	}
	time.Sleep(time.Second) // for writes in the background
	if r.written, err = r.server.Written(); err != nil {
		return nil, err
	}
	r.peakRSS, err = r.server.PeakRSS()
	return r, err
}

// keptShare reads it back, and brings the peak of resident memory up to date.
func (r *flashRig) keptShare(it items) (float64, error) {
	h, err := readBack(r.server, it)
	r.peakRSS = max(r.peakRSS, h.peakRSS)
	return float64(h.kept.count) / float64(r.items.count), err
}

// flashCells returns a row, given its first and last cells.
func flashCells(result string, p pair[*flashRig], ratio string) []string {
	return []string{
		result, p.show(func(r *flashRig) string { return report.MiB(r.peakRSS) }),
		p.show(func(r *flashRig) string { return fmt.Sprintf("%.2f", float64(r.written)/float64(r.items.bytes())) }), ratio,
	}
}

// run fills each server in turn, and then measures it.
func (f flashCase) run(b *bench, measure func(*flashRig) (finding, error)) ([]string, error) {
	return b.flashFolder(func(folder string) []string {
		var rigs pair[*flashRig]
		p := inTurn(b, func(c contender) (finding, error) {
			r, err := f.fill(b, c, folder)
			if err != nil {
				return finding{}, err
			}
			defer func() { _ = os.Remove(r.file) }() // and with it what the kernel has yet to write
			if c.isPeer() {
				rigs.of[peer] = r
			} else {
				rigs.of[ours] = r
			}
			return measure(r)
		})
		rigs.failure = p.failure
		cells := findingCells(p)
		return flashCells(cells[0], rigs, cells[1])
	})
}

func flashCapacity(b *bench) ([]string, error) {
	f := flashCase{memoryMB: 64, fileGB: 3, items: equalItems(1_500_000, 1000), rate: 50 * mib}
	return f.run(b, func(r *flashRig) (finding, error) {
		share, err := r.keptShare(r.items)
		return finding{report.Count(int(share*float64(r.items.count) + 0.5)), share / float64(r.peakRSS)}, err
	})
}

func flashBurst(b *bench) ([]string, error) {
	random, sizes := newRandom(), make([]int, 2000)
	for i := range sizes {
		sizes[i] = 20_000 + random.IntN(980_001)
	}
	it := sizedItems(len(sizes), func(i int) int { return sizes[i] })
	f := flashCase{memoryMB: 128, fileGB: 2, args: []string{"-I", "5m", "-o", "ext_wbuf_size=16"}, items: it, rate: 100 * mib}
	return f.run(b, func(r *flashRig) (finding, error) { return shareFinding(r.keptShare(it)) })
}

func flashRestart(b *bench) ([]string, error) {
	f := tenKB()
	f.warm = true
	return f.run(b, func(r *flashRig) (_ finding, err error) {
		if r.server, err = b.restart(r.contender, r.server, f.memoryMB); err != nil {
			return finding{}, err
		}
		return shareFinding(r.keptShare(r.items))
	})
}

// restartGap is left between a stop and a start. Within a second or two, memcached
// takes its own stop for one in the future, and starts empty.
const restartGap = 2 * time.Second

func (b *bench) restart(c contender, s *process.Server, memoryMB int) (*process.Server, error) {
	if err := s.Stop(); err != nil {
		return nil, err
	}
	time.Sleep(restartGap)
	return b.start(c, memoryMB)
}

// flashAppend counts an append only if the longer value then comes back.
func flashAppend(b *bench) ([]string, error) {
	f := tenKB()
	return f.run(b, func(r *flashRig) (finding, error) {
		done, err := equalItems(f.items.count, f.items.item(0).Size+wire.AppendSize).visit(r.server.Control, wire.Append, f.rate)
		if err != nil {
			return finding{}, err
		}
		return shareFinding(r.keptShare(done))
	})
}

func flashDamage(b *bench) ([]string, error) {
	const places, cutTo = 200, 128 * mib
	return tenKB().run(b, func(r *flashRig) (finding, error) {
		file, err := os.OpenFile(r.file, os.O_WRONLY, 0)
		if err != nil {
			return finding{}, err
		}
		for random, i := newRandom(), 0; i < places && err == nil; i++ {
			_, err = file.WriteAt([]byte("damaged by the benchmark"), random.Int64N(int64(r.items.bytes())))
		}
		if err := errors.Join(err, file.Close()); err != nil {
			return finding{}, err
		}
		overwritten, err := r.keptShare(r.items)
		if err == nil {
			err = os.Truncate(r.file, cutTo)
		}
		if err != nil {
			return finding{}, err
		}
		cut, err := r.keptShare(r.items)
		return finding{report.Percent(overwritten) + "; " + report.Percent(cut), overwritten}, err
	})
}

func flashReads(keys int) runner {
	return func(b *bench) ([]string, error) {
		return b.flashFolder(func(folder string) []string {
			filled := map[*rig]*flashRig{}
			rigs := newRigs(b, func(c contender) (*rig, error) {
				r, err := tenKB().fill(b, c, folder)
				if err != nil {
					return nil, err
				}
				filled[&r.rig] = r
				return &r.rig, nil
			})
			p := b.underTraffic(&rigs, traffic{conns: 20, depth: keys, multiget: true})
			after := pair[*flashRig]{failure: p.failure}
			for i, r := range rigs.of {
				after.attempt(b, i, func(contender) (_ *flashRig, err error) {
					filled[r].peakRSS, err = r.server.PeakRSS()
					return filled[r], err
				})
			}
			return flashCells(p.show(rounds.costText), after, p.compare(lead(cost)))
		})
	}
}
