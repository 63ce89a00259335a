package stats

import (
	"math"
	"strconv"
)

// flash emits memcached's general statistics of extstore, which it too has only with ext_path.
func (s *Source) flash(l lines) {
	f, on := s.Engine.FlashStats()
	if !on {
		return
	}
	l.count("get_extstore", f.Gets)
	l.count("get_aborted_extstore", f.Aborted)
	l.count("get_oom_extstore", f.NoMemory)
	l.count("recache_from_extstore", f.Recached)
	l.count("miss_from_extstore", f.Misses)
	l.count("badcrc_from_extstore", f.BadChecksums)
	l.count("extstore_compact_lost", f.RescuesLost)
	l.count("extstore_compact_rescues", f.Rescued)
	l.count("extstore_compact_skipped", f.Skipped)
	l.count("extstore_page_allocs", f.PagesOpened)
	l.count("extstore_page_evictions", f.PagesEvicted)
	l.count("extstore_page_reclaims", f.PagesReclaimed)
	l.number("extstore_pages_free", f.FreePages)
	l.number("extstore_pages_used", f.UsedPages)
	l.count("extstore_objects_evicted", f.ItemsEvicted)
	l.count("extstore_objects_read", f.ItemsRead)
	l.count("extstore_objects_written", f.ItemsWritten)
	l.count("extstore_objects_used", f.Items)
	l.count("extstore_bytes_evicted", f.BytesEvicted)
	l.count("extstore_bytes_written", f.BytesWritten)
	l.count("extstore_bytes_read", f.BytesRead)
	l.count("extstore_bytes_used", f.Bytes)
	l.count("extstore_bytes_fragmented", f.Fragmented)
	l.count("extstore_limit_maxbytes", f.Limit)
	l.number("extstore_io_queue", f.Queued)
	l.text("extstore_memory_pressure", strconv.FormatFloat(100*f.Pressure, 'f', 2, 64))
	l.absent("extstore_compact_resc_cold", "extstore_compact_resc_old")
}

// ownFlash emits what memcached does not count.
func (s *Source) ownFlash(l lines) {
	if f, on := s.Engine.FlashStats(); on {
		l.number("flash_page_bytes", f.PageSize)
		l.count("flash_queued_reads_total", f.Waited)
		l.count("flash_bypassed_total", f.Bypassed)
		l.count("flash_read_errors_total", f.ReadErrors)
		l.count("flash_write_errors_total", f.WriteErrors)
	}
}

func (s *Source) flashPages(l lines) {
	number := 0
	s.Engine.FlashPages(func(version uint64, bytes int64) {
		page := l.under("", number)
		page.count("version", int64(version))
		page.count("bytes", bytes)
		page.absent("bucket", "free_bucket")
		number++
	})
}

// flashSettings adds the settings that the tier now runs with.
func (s *Source) flashSettings(live map[string]string) {
	f, on := s.Engine.FlashStats()
	if !on {
		return
	}
	age := f.Settings.ItemAge
	if age < 0 {
		age = math.MaxUint32
	}
	live["ext_wbuf_size"] = strconv.Itoa(f.WriteBuffer)
	live["ext_item_size"] = strconv.Itoa(f.Settings.ItemSize)
	live["ext_item_age"] = strconv.FormatInt(age, 10)
	live["ext_recache_rate"] = strconv.Itoa(f.Settings.RecacheReads)
	live["ext_compact_under"] = strconv.Itoa(f.Settings.FreePages)
	live["ext_drop_under"] = strconv.Itoa(f.Settings.DropUnder)
	live["ext_max_frag"] = strconv.FormatFloat(f.Settings.MaxFill, 'f', 2, 64)
	live["ext_drop_unread"] = choose(f.Settings.DropUnread, "yes", "no")
}
