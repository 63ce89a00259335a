package monitor

// ownHelp describes the numbers of "stats slabd", each of which is exported as slabd_NAME.
var ownHelp = map[string]string{
	"memory_used_bytes": "The part of -m that has been taken from the system.",
	"index_bytes":       "The part of -m taken by the hash index and the state of eviction.",
	"index_buckets":     "Buckets that the hash index has now.",
	"held_bytes":        "Cache memory held by uploads and unfinished replies.",
	"buffered_bytes":    "Memory taken by the connections' buffers.",

	"uploads":               "Values that have not all arrived yet.",
	"uploads_waiting":       "Uploads that are not being read until there is memory for them.",
	"uploads_dropped_total": "Uploads refused because they stalled while others waited.",

	"items_expired_total":           "Items removed because their lifetime had ended.",
	"items_flushed_total":           "Items removed because of a flush_all.",
	"items_deleted_by_prefix_total": "Items removed by the command delete_prefix.",

	"compression_items":                "Items that are now held compressed.",
	"compression_saved_bytes":          "How much more memory the compressed items would take if plain.",
	"compression_dictionaries":         "Dictionaries that are kept for compressed items.",
	"compression_dictionary_bytes":     "The part of -m taken by dictionaries.",
	"compression_cpu_seconds_total":    "CPU time spent compressing and training. Decoding for reads is not in it.",
	"compression_compressed_total":     "Tries in which an item shrank and was kept compressed.",
	"compression_incompressible_total": "Tries in which an item shrank too little and was left plain.",
	"compression_expanded_total":       "Compressed items made plain because they were read often.",
	"compression_trained_total":        "Dictionaries trained and taken into use.",

	"flash_page_bytes":         "The size of the unit in which the flash files are reclaimed.",
	"flash_queued_reads_total": "Reads from flash that could not be done at once, and waited for the disk.",
	"flash_bypassed_total":     "Values evicted from memory because flash could not take them in time.",
	"flash_read_errors_total":  "Reads of the flash files that failed.",
	"flash_write_errors_total": "Writes to the flash files that failed.",

	"connections_detached_total": "Connections moved off their event loop. Always 0: a connection stays on its loop.",
	"connections_shed_total":     "Stalled connections closed for the memory that they held.",
	"panics_total":               "Panics that the server has survived. The log has their stacks.",
	"loop_busy":                  "The share of the last 5 to 10 seconds in which an event loop worked.",
}
