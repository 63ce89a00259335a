package flash

import "fmt"

// Counter names one of Stats.Counts.
type Counter uint8

// The counters.
const (
	PagesOpened    Counter = iota
	PagesReclaimed         // freed, by whatever means
	PagesEvicted
	RecordsWritten // new or rewritten
	BytesWritten
	RecordsRead // for clients
	BytesRead
	RecordsEvicted // live, and dropped with an evicted page
	BytesEvicted
	RecordsRescued // rewritten out of a page that was reclaimed
	RescuesLost    // to be rewritten, but that failed
	RecordsSkipped // dropped by compaction as unread
	BadChecksums
	ReadErrors
	WriteErrors

	counters
)

// Stats is what a log holds and has done.
type Stats struct {
	Counts [counters]int64
	// Limit is the bytes of all pages, and Fragmented those in sealed pages that are not live.
	Limit, Live, Fragmented, Records int64
	FreePages, UsedPages             int
}

// Stats takes no longer than a pass over the page table.
func (l *Log) Stats() Stats {
	s := Stats{Limit: int64(len(l.pages)) << l.pageShift, Records: l.Records()}
	now := l.opts.Now()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.collectLocked(now)
	for i := range l.pages {
		p := &l.pages[i]
		live := p.live.Load()
		s.Live += live
		switch p.state {
		case free:
			s.FreePages++
		case sealed:
			s.Fragmented += int64(l.usable()) - live
		}
	}
	s.UsedPages = len(l.pages) - s.FreePages
	for i := range s.Counts {
		s.Counts[i] = l.counts[i].Load()
	}
	return s
}

// PageStats is the state of one page. Both are 0 for a free one.
type PageStats struct {
	Generation uint64
	Live       int64
}

// Pages describes each page.
func (l *Log) Pages() []PageStats {
	list, now := make([]PageStats, len(l.pages)), l.opts.Now()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.collectLocked(now)
	for i := range l.pages {
		if p := &l.pages[i]; p.state != free {
			list[i] = PageStats{p.generation.Load(), p.live.Load()}
		}
	}
	return list
}

// Check recounts the pages against the locations of all items. Nothing else may be using the log.
func (l *Log) Check(locations []Location) error {
	live := map[*page]int64{}
	for _, loc := range locations {
		l.eachPage(loc, func(p *page, bytes int) { live[p] += int64(bytes) })
	}
	for i := range l.pages {
		if p := &l.pages[i]; p.live.Load() != live[p] || p.state == free && live[p] != 0 {
			return fmt.Errorf("flash page %d, in state %d, counts %d live bytes, and items have %d", i, p.state, p.live.Load(), live[p])
		}
	}
	if records := l.Records(); records != int64(len(locations)) {
		return fmt.Errorf("flash counts %d records, and items have %d", records, len(locations))
	}
	return nil
}
