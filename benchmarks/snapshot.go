package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"slabd/benchmarks/internal/report"
	"slabd/benchmarks/internal/wire"
)

// tmpfs keeps the speed of a disk out of the figures.
const tmpfs = "/dev/shm"

func (b *bench) snapshotSuite() suite {
	t := &report.Table{Name: "snapshot", Columns: []string{"figure", "slabd", "target", "result"}}
	s := suite{name: "snapshot", tables: []*report.Table{t}}
	s.add("restart", func() error {
		folder, err := os.MkdirTemp(tmpfs, "slabd-benchmarks-")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(folder) }()
		return b.restart(t, filepath.Join(folder, "cache"))
	})
	return s
}

func (b *bench) restart(t *report.Table, file string) error {
	const size, memoryMB = 300, 1280
	const bound = memoryMB*mib + memoryAllowance
	addTime := func(label string, took, target time.Duration) {
		t.Add(label, report.Time(took), report.Text(fmt.Sprint("under ", target.Seconds(), " s")), report.Verdict(took < target))
	}
	addPeak := func(label string, peak int) {
		t.Add(label, report.MiB(peak), report.Text(fmt.Sprintf("at most %d MiB", bound/mib)), report.Verdict(peak <= bound))
	}
	c, it := b.ours().with("-e", file), equalItems(gib/(wire.KeySize+size), size)
	s, err := b.startWith(c, memoryMB, it)
	if err != nil {
		return err
	}
	start := time.Now()
	peak, err := s.Terminate()
	if err != nil {
		return err
	}
	addTime("save: SIGTERM to exit", time.Since(start), 3*time.Second)
	addPeak("peak RSS, filling and saving", peak)
	info, err := os.Stat(file)
	if err != nil {
		return err
	}
	t.Add("size of the file", report.MiB(int(info.Size())))

	start = time.Now()
	if s, err = b.start(c, memoryMB); err != nil {
		return err
	}
	addTime("load: start to first reply", time.Since(start), 5*time.Second)
	kept, err := it.readBack(s)
	if err != nil {
		return err
	}
	if peak, err = s.PeakRSS(); err != nil {
		return err
	}
	addPeak("peak RSS, loading", peak)
	t.Add("items read back", report.Count(kept.Hits), report.Count(it.count), report.Verdict(kept.Hits == it.count))
	return nil
}
