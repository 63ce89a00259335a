package stats

import "slabd/engine"

func (l lines) compression(c engine.CompressionStats) {
	l.count("compression_items", c.Items)
	l.count("compression_saved_bytes", c.SavedBytes)
	l.number("compression_dictionaries", c.Dictionaries)
	l.number("compression_dictionary_bytes", c.DictionaryBytes)
	l.text("compression_cpu_seconds_total", seconds(c.CPU))
	l.count("compression_compressed_total", c.Compressed)
	l.count("compression_incompressible_total", c.Incompressible)
	l.count("compression_expanded_total", c.Expanded)
	l.count("compression_trained_total", c.Trained)
}
