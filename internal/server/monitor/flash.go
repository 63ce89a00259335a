package monitor

// flashMetrics come from "stats", with ext_path. Memcached_exporter has none for
// the second group, whose names therefore are slabd's.
var flashMetrics = []metric{
	{"extstore_limit_maxbytes", "memcached_extstore_bytes_limit", "", "The size of the flash files together."},
	{"extstore_bytes_used", "memcached_extstore_bytes_used", "", "Bytes of live values on flash."},
	{"extstore_bytes_fragmented", "memcached_extstore_bytes_fragmented", "", "Dead bytes in flash pages that are in use."},
	{"extstore_bytes_written", "memcached_extstore_bytes_written_total", "", "Bytes written to the flash files."},
	{"extstore_bytes_read", "memcached_extstore_bytes_read_total", "", "Bytes read from flash for clients."},
	{"extstore_bytes_evicted", "memcached_extstore_bytes_evicted_total", "", "Bytes of live values evicted from flash."},
	{"extstore_objects_used", "memcached_extstore_objects_used", "", "Values now on flash."},
	{"extstore_objects_written", "memcached_extstore_objects_written_total", "", "Values that have been written to flash."},
	{"extstore_objects_read", "memcached_extstore_objects_read_total", "", "Values read from flash for clients."},
	{"extstore_objects_evicted", "memcached_extstore_objects_evicted_total", "", "Live values evicted from flash."},
	{"extstore_pages_free", "memcached_extstore_pages_free", "", "Flash pages that are ready to be written."},
	{"extstore_pages_used", "memcached_extstore_pages_used", "", "Flash pages that are in use."},
	{"extstore_page_allocs", "memcached_extstore_pages_allocated_total", "", "Flash pages opened for writing."},
	{"extstore_page_evictions", "memcached_extstore_pages_evicted_total", "", "Flash pages whose live values were dropped to make room."},
	{"extstore_page_reclaims", "memcached_extstore_pages_reclaimed_total", "", "Flash pages freed for reuse."},
	{"extstore_compact_rescues", "memcached_extstore_compact_rescued_total", "", "Values rewritten out of a page that was reclaimed."},
	{"extstore_compact_lost", "memcached_extstore_compact_lost_total", "", "Live values lost because compaction could not rewrite them."},
	{"extstore_compact_skipped", "memcached_extstore_compact_skipped_total", "", "Unread values dropped by compaction."},
	{"extstore_io_queue", "memcached_extstore_io_queue_depth", "", "Reads from flash that wait or are under way."},

	{"get_extstore", "slabd_flash_gets_total", "", "Requests that needed a value from flash."},
	{"get_aborted_extstore", "slabd_flash_aborted_total", "", "Reads from flash that were asked for and then not wanted."},
	{"get_oom_extstore", "slabd_flash_no_memory_total", "", "Reads from flash that found no memory for their value."},
	{"recache_from_extstore", "slabd_flash_recached_total", "", "Values brought back from flash to memory."},
	{"miss_from_extstore", "slabd_flash_misses_total", "", "Requests for values that flash had lost or lately evicted."},
	{"badcrc_from_extstore", "slabd_flash_bad_checksums_total", "", "Values on flash that failed their checksums."},
	{"extstore_memory_pressure", "slabd_flash_memory_pressure_percent", "", "The percentage of memory taken by keys and by values too small for flash."},
}
