package monitor

// metric gives a stat the name and labels that Prometheus's memcached_exporter
// gives it, so that dashboards made for that exporter work. A stat that the
// server does not report is left out of the scrape.
type metric struct{ stat, name, labels, help string }

const (
	commandsHelp      = "Requests, by command and outcome."
	classCommandsHelp = "Requests for the class's items, by command and outcome."

	// memcachedOnly ends the help of a metric that is there for existing dashboards alone.
	memcachedOnly = " Always 0: slabd has no such mechanism."
	listHitsHelp  = "Hits on the class's items, by LRU list." + memcachedOnly
)

// generalMetrics come from "stats", and from the totals of "stats slabs".
var generalMetrics = []metric{
	{"uptime", "memcached_uptime_seconds", "", "Seconds since the server started."},
	{"time", "memcached_time_seconds", "", "The server's clock, as a Unix time."},
	{"rusage_user", "memcached_process_user_cpu_seconds_total", "", "CPU time that the server has spent in user mode."},
	{"rusage_system", "memcached_process_system_cpu_seconds_total", "", "CPU time that the server has spent in the kernel."},

	{"bytes_read", "memcached_read_bytes_total", "", "Bytes received from clients."},
	{"bytes_written", "memcached_written_bytes_total", "", "Bytes sent to clients."},
	{"curr_connections", "memcached_current_connections", "", "Client connections that are open now."},
	{"total_connections", "memcached_connections_total", "", "Connections that have been accepted."},
	{"rejected_connections", "memcached_connections_rejected_total", "", "Connections turned away at the limit."},
	{"conn_yields", "memcached_connections_yielded_total", "", "Turns that a busy connection gave up to others."},
	{"listen_disabled_num", "memcached_connections_listener_disabled_total", "", "Pauses in accepting connections."},
	{"accepting_conns", "memcached_accepting_connections", "", "1 while new connections are accepted."},

	{"bytes", "memcached_current_bytes", "", "Bytes of the headers, keys and values in memory."},
	{"limit_maxbytes", "memcached_limit_bytes", "", "The memory that the cache may use, as set by -m."},
	{"total_malloced", "memcached_malloced_bytes", "", "Bytes of pages given to slab classes."},
	{"curr_items", "memcached_current_items", "", "Items now held, in memory or on flash."},
	{"total_items", "memcached_items_total", "", "Items that have been stored."},
	{"evictions", "memcached_items_evicted_total", "", "Live items removed to make room."},
	{"reclaimed", "memcached_items_reclaimed_total", "", "Expired items whose memory a store reused."},
	{"store_too_large", "memcached_item_too_large_total", "", "Stores refused for their size."},
	{"store_no_memory", "memcached_item_no_memory_total", "", "Stores refused for lack of memory."},
	{"direct_reclaims", "memcached_direct_reclaims_total", "", "Times that a request pulled an item off an LRU list to find memory." + memcachedOnly},

	{"lru_crawler_starts", "memcached_lru_crawler_starts_total", "", "Crawls of the LRU lists begun." + memcachedOnly},
	{"crawler_items_checked", "memcached_lru_crawler_items_checked_total", "", "Items examined by background sweeps."},
	{"crawler_reclaimed", "memcached_lru_crawler_reclaimed_total", "", "Expired items freed by background sweeps."},
	{"moves_to_cold", "memcached_lru_crawler_moves_to_cold_total", "", "Items moved to a cold LRU list." + memcachedOnly},
	{"moves_to_warm", "memcached_lru_crawler_moves_to_warm_total", "", "Items moved to a warm LRU list." + memcachedOnly},
	{"moves_within_lru", "memcached_lru_crawler_moves_within_lru_total", "", "Items moved to the head of their own LRU list." + memcachedOnly},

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
	{"maxconns", "memcached_max_connections", "", "The most connections that may be open at once."},
	{"lru_crawler", "memcached_lru_crawler_enabled", "", "1 if expired items are freed in the background."},
	{"lru_crawler_sleep", "memcached_lru_crawler_sleep", "", "Microseconds that the LRU crawler pauses between items." + memcachedOnly},
	{"lru_crawler_tocrawl", "memcached_lru_crawler_to_crawl", "", "The most items of a class that one crawl visits." + memcachedOnly},
	{"lru_maintainer_thread", "memcached_lru_crawler_maintainer_thread", "", "1 if a thread balances the LRU lists." + memcachedOnly},
	{"hot_lru_pct", "memcached_lru_crawler_hot_percent", "", "The percentage of a class's memory for its hot LRU list." + memcachedOnly},
	{"warm_lru_pct", "memcached_lru_crawler_warm_percent", "", "The percentage of a class's memory for its warm LRU list." + memcachedOnly},
	{"hot_max_factor", "memcached_lru_crawler_hot_max_factor", "", "The age limit of a hot LRU list, as a multiple of the cold one's age." + memcachedOnly},
	{"warm_max_factor", "memcached_lru_crawler_warm_max_factor", "", "The age limit of a warm LRU list, as a multiple of the cold one's age." + memcachedOnly},
}

// classMetrics come from "stats slabs" and "stats items", with the label slab.
var classMetrics = []metric{
	{"chunk_size", "memcached_slab_chunk_size_bytes", "", "The largest item that a chunk of the class holds."},
	{"chunks_per_page", "memcached_slab_chunks_per_page", "", "Chunks that one page of the class is cut into."},
	{"total_pages", "memcached_slab_current_pages", "", "Pages that the class holds."},
	{"total_chunks", "memcached_slab_current_chunks", "", "Chunks that the class holds."},
	{"used_chunks", "memcached_slab_chunks_used", "", "Chunks of the class that are in use."},
	{"free_chunks", "memcached_slab_chunks_free", "", "Chunks of the class that are not in use."},
	{"free_chunks_end", "memcached_slab_chunks_free_end", "", "Chunks set aside at the end of the class's newest page." + memcachedOnly},
	{"mem_requested", "memcached_slab_mem_requested_bytes", "", "Bytes that the class's items need, before rounding to chunks."},

	{"number", "memcached_slab_current_items", "", "Items that the class now holds."},
	{"age", "memcached_slab_items_age_seconds", "", "The longest that an item in a sample of the class has gone unused."},
	{"evicted", "memcached_slab_items_evicted_total", "", "Live items of the class removed to make room."},
	{"evicted_nonzero", "memcached_slab_items_evicted_nonzero_total", "", "Evicted items of the class that had a lifetime."},
	{"evicted_time", "memcached_slab_items_evicted_time_seconds", "", "How long the class's last evicted item had gone unused."},
	{"evicted_unfetched", "memcached_slab_items_evicted_unfetched_total", "", "Items of the class evicted without ever being read."},
	{"expired_unfetched", "memcached_slab_items_expired_unfetched_total", "", "Items of the class that expired without ever being read."},
	{"outofmemory", "memcached_slab_items_outofmemory_total", "", "Times that no chunk of the class could be had."},
	{"reclaimed", "memcached_slab_items_reclaimed_total", "", "Expired items of the class whose memory a store reused."},
	{"crawler_reclaimed", "memcached_slab_items_crawler_reclaimed_total", "", "Expired items of the class freed by background sweeps."},

	{"tailrepairs", "memcached_slab_items_tailrepairs_total", "", "Leaked items freed from the tail of the class's LRU lists." + memcachedOnly},
	{"moves_to_cold", "memcached_slab_items_moves_to_cold", "", "Items moved to the class's cold LRU list." + memcachedOnly},
	{"moves_to_warm", "memcached_slab_items_moves_to_warm", "", "Items moved to the class's warm LRU list." + memcachedOnly},
	{"moves_within_lru", "memcached_slab_items_moves_within_lru", "", "Items of the class moved to the head of their own LRU list." + memcachedOnly},
	{"number_hot", "memcached_slab_hot_items", "", "Items in the class's hot LRU list." + memcachedOnly},
	{"number_warm", "memcached_slab_warm_items", "", "Items in the class's warm LRU list." + memcachedOnly},
	{"number_cold", "memcached_slab_cold_items", "", "Items in the class's cold LRU list." + memcachedOnly},
	{"number_temp", "memcached_slab_temporary_items", "", "Items in the class's list for short lifetimes." + memcachedOnly},
	{"age_hot", "memcached_slab_hot_age_seconds", "", "The age of the oldest item in the class's hot LRU list." + memcachedOnly},
	{"age_warm", "memcached_slab_warm_age_seconds", "", "The age of the oldest item in the class's warm LRU list." + memcachedOnly},
	{"hits_to_hot", "memcached_slab_lru_hits_total", `lru="hot"`, listHitsHelp},
	{"hits_to_warm", "memcached_slab_lru_hits_total", `lru="warm"`, listHitsHelp},
	{"hits_to_cold", "memcached_slab_lru_hits_total", `lru="cold"`, listHitsHelp},
	{"hits_to_temp", "memcached_slab_lru_hits_total", `lru="temporary"`, listHitsHelp},

	{"get_hits", "memcached_slab_commands_total", `command="get",status="hit"`, classCommandsHelp},
	{"delete_hits", "memcached_slab_commands_total", `command="delete",status="hit"`, classCommandsHelp},
	{"incr_hits", "memcached_slab_commands_total", `command="incr",status="hit"`, classCommandsHelp},
	{"decr_hits", "memcached_slab_commands_total", `command="decr",status="hit"`, classCommandsHelp},
	{"touch_hits", "memcached_slab_commands_total", `command="touch",status="hit"`, classCommandsHelp},
	{"cas_hits", "memcached_slab_commands_total", `command="cas",status="hit"`, classCommandsHelp},
	{"cas_badval", "memcached_slab_commands_total", `command="cas",status="badval"`, classCommandsHelp},
	{"cmd_set", "memcached_slab_commands_total", `command="set",status="hit"`, classCommandsHelp},
}
