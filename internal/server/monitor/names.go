package monitor

// metric gives a stat the name and labels that Prometheus's memcached_exporter
// gives it, so that dashboards made for that exporter work. A stat that the
// server does not report is left out of the scrape.
type metric struct{ stat, name, labels, help string }

const (
	commandsHelp = "Requests, by command and outcome."
	lruHelp      = "Describes memcached's LRU lists; kept for existing dashboards."
)

// generalMetrics come from "stats", and from the totals of "stats slabs".
var generalMetrics = []metric{
	{"uptime", "memcached_uptime_seconds", "", "Seconds since the server started."},
	{"time", "memcached_time_seconds", "", "The server's clock, as a Unix time."},
	{"rusage_user", "memcached_process_user_cpu_seconds_total", "", "CPU time spent in the process."},
	{"rusage_system", "memcached_process_system_cpu_seconds_total", "", "CPU time spent in the kernel."},

	{"bytes_read", "memcached_read_bytes_total", "", "Bytes received from clients."},
	{"bytes_written", "memcached_written_bytes_total", "", "Bytes sent to clients."},
	{"curr_connections", "memcached_current_connections", "", "Connections now open."},
	{"total_connections", "memcached_connections_total", "", "Connections accepted."},
	{"rejected_connections", "memcached_connections_rejected_total", "", "Connections turned away at the limit."},
	{"conn_yields", "memcached_connections_yielded_total", "", "Turns that a busy connection gave up to others."},
	{"listen_disabled_num", "memcached_connections_listener_disabled_total", "", "Pauses in accepting connections."},
	{"accepting_conns", "memcached_accepting_connections", "", "1 while new connections are accepted."},

	{"bytes", "memcached_current_bytes", "", "Bytes taken by items."},
	{"limit_maxbytes", "memcached_limit_bytes", "", "The memory limit."},
	{"total_malloced", "memcached_malloced_bytes", "", "Bytes of pages given to slab classes."},
	{"curr_items", "memcached_current_items", "", "Items now held."},
	{"total_items", "memcached_items_total", "", "Items stored."},
	{"evictions", "memcached_items_evicted_total", "", "Live items removed to make room."},
	{"reclaimed", "memcached_items_reclaimed_total", "", "Expired items whose memory was reused."},
	{"store_too_large", "memcached_item_too_large_total", "", "Stores refused for their size."},
	{"store_no_memory", "memcached_item_no_memory_total", "", "Stores refused for lack of memory."},
	{"direct_reclaims", "memcached_direct_reclaims_total", "", "Times that a request had to free memory itself."},

	{"lru_crawler_starts", "memcached_lru_crawler_starts_total", "", "Background sweeps begun."},
	{"crawler_items_checked", "memcached_lru_crawler_items_checked_total", "", "Items examined by background sweeps."},
	{"crawler_reclaimed", "memcached_lru_crawler_reclaimed_total", "", "Expired items freed by background sweeps."},
	{"moves_to_cold", "memcached_lru_crawler_moves_to_cold_total", "", lruHelp},
	{"moves_to_warm", "memcached_lru_crawler_moves_to_warm_total", "", lruHelp},
	{"moves_within_lru", "memcached_lru_crawler_moves_within_lru_total", "", lruHelp},

	{"get_hits", "memcached_commands_total", `command="get",status="hit"`, commandsHelp},
	{"get_misses", "memcached_commands_total", `command="get",status="miss"`, commandsHelp},
	{"delete_hits", "memcached_commands_total", `command="delete",status="hit"`, commandsHelp},
	{"delete_misses", "memcached_commands_total", `command="delete",status="miss"`, commandsHelp},
	{"incr_hits", "memcached_commands_total", `command="incr",status="hit"`, commandsHelp},
	{"incr_misses", "memcached_commands_total", `command="incr",status="miss"`, commandsHelp},
	{"decr_hits", "memcached_commands_total", `command="decr",status="hit"`, commandsHelp},
	{"decr_misses", "memcached_commands_total", `command="decr",status="miss"`, commandsHelp},
	{"touch_hits", "memcached_commands_total", `command="touch",status="hit"`, commandsHelp},
	{"touch_misses", "memcached_commands_total", `command="touch",status="miss"`, commandsHelp},
	{"cas_hits", "memcached_commands_total", `command="cas",status="hit"`, commandsHelp},
	{"cas_misses", "memcached_commands_total", `command="cas",status="miss"`, commandsHelp},
	{"cas_badval", "memcached_commands_total", `command="cas",status="badval"`, commandsHelp},
	{"cmd_set", "memcached_commands_total", `command="set",status="hit"`, commandsHelp},
	{"cmd_flush", "memcached_commands_total", `command="flush",status="hit"`, commandsHelp},
}

// settingsMetrics come from "stats settings".
var settingsMetrics = []metric{
	{"maxconns", "memcached_max_connections", "", "The connection limit."},
	{"lru_crawler", "memcached_lru_crawler_enabled", "", "1 if expired items are freed in the background."},
	{"lru_crawler_sleep", "memcached_lru_crawler_sleep", "", lruHelp},
	{"lru_crawler_tocrawl", "memcached_lru_crawler_to_crawl", "", lruHelp},
	{"lru_maintainer_thread", "memcached_lru_crawler_maintainer_thread", "", lruHelp},
	{"hot_lru_pct", "memcached_lru_crawler_hot_percent", "", lruHelp},
	{"warm_lru_pct", "memcached_lru_crawler_warm_percent", "", lruHelp},
	{"hot_max_factor", "memcached_lru_crawler_hot_max_factor", "", lruHelp},
	{"warm_max_factor", "memcached_lru_crawler_warm_max_factor", "", lruHelp},
}

// classMetrics come from "stats slabs" and "stats items", with the label slab.
var classMetrics = []metric{
	{"chunk_size", "memcached_slab_chunk_size_bytes", "", "The size of a chunk."},
	{"chunks_per_page", "memcached_slab_chunks_per_page", "", "Chunks in one page."},
	{"total_pages", "memcached_slab_current_pages", "", "Pages that the class holds."},
	{"total_chunks", "memcached_slab_current_chunks", "", "Chunks that the class holds."},
	{"used_chunks", "memcached_slab_chunks_used", "", "Chunks in use."},
	{"free_chunks", "memcached_slab_chunks_free", "", "Chunks not in use."},
	{"free_chunks_end", "memcached_slab_chunks_free_end", "", "Chunks never yet used in the newest page."},
	{"mem_requested", "memcached_slab_mem_requested_bytes", "", "Bytes that items need, before rounding to chunks."},

	{"number", "memcached_slab_current_items", "", "Items now held."},
	{"age", "memcached_slab_items_age_seconds", "", "The age of the oldest item."},
	{"evicted", "memcached_slab_items_evicted_total", "", "Live items removed to make room."},
	{"evicted_nonzero", "memcached_slab_items_evicted_nonzero_total", "", "Evicted items that had a lifetime."},
	{"evicted_time", "memcached_slab_items_evicted_time_seconds", "", "How long the last evicted item had gone unused."},
	{"evicted_unfetched", "memcached_slab_items_evicted_unfetched_total", "", "Items evicted without ever being read."},
	{"expired_unfetched", "memcached_slab_items_expired_unfetched_total", "", "Items that expired without ever being read."},
	{"outofmemory", "memcached_slab_items_outofmemory_total", "", "Stores refused for lack of memory."},
	{"reclaimed", "memcached_slab_items_reclaimed_total", "", "Expired items whose memory was reused."},
	{"crawler_reclaimed", "memcached_slab_items_crawler_reclaimed_total", "", "Expired items freed by background sweeps."},

	{"tailrepairs", "memcached_slab_items_tailrepairs_total", "", lruHelp},
	{"moves_to_cold", "memcached_slab_items_moves_to_cold", "", lruHelp},
	{"moves_to_warm", "memcached_slab_items_moves_to_warm", "", lruHelp},
	{"moves_within_lru", "memcached_slab_items_moves_within_lru", "", lruHelp},
	{"number_hot", "memcached_slab_hot_items", "", lruHelp},
	{"number_warm", "memcached_slab_warm_items", "", lruHelp},
	{"number_cold", "memcached_slab_cold_items", "", lruHelp},
	{"number_temp", "memcached_slab_temporary_items", "", lruHelp},
	{"age_hot", "memcached_slab_hot_age_seconds", "", lruHelp},
	{"age_warm", "memcached_slab_warm_age_seconds", "", lruHelp},
	{"hits_to_hot", "memcached_slab_lru_hits_total", `lru="hot"`, lruHelp},
	{"hits_to_warm", "memcached_slab_lru_hits_total", `lru="warm"`, lruHelp},
	{"hits_to_cold", "memcached_slab_lru_hits_total", `lru="cold"`, lruHelp},
	{"hits_to_temp", "memcached_slab_lru_hits_total", `lru="temporary"`, lruHelp},

	{"get_hits", "memcached_slab_commands_total", `command="get",status="hit"`, commandsHelp},
	{"delete_hits", "memcached_slab_commands_total", `command="delete",status="hit"`, commandsHelp},
	{"incr_hits", "memcached_slab_commands_total", `command="incr",status="hit"`, commandsHelp},
	{"decr_hits", "memcached_slab_commands_total", `command="decr",status="hit"`, commandsHelp},
	{"touch_hits", "memcached_slab_commands_total", `command="touch",status="hit"`, commandsHelp},
	{"cas_hits", "memcached_slab_commands_total", `command="cas",status="hit"`, commandsHelp},
	{"cas_badval", "memcached_slab_commands_total", `command="cas",status="badval"`, commandsHelp},
	{"cmd_set", "memcached_slab_commands_total", `command="set",status="hit"`, commandsHelp},
}
