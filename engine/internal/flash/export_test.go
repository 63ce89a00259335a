package flash

// Stepper lets a test reclaim pages itself, in place of Start.
func (l *Log) Stepper(index Index) func() bool { return l.newReclaimer(index).step }

// Drain waits until the files have all that the writers have been given.
func (l *Log) Drain() {
	for _, w := range l.writers {
		w.Sync()
	}
}

// Offset is where a record starts in its file.
func (l *Log) Offset(loc Location) int64 { return l.pageAt(loc.at).offset(loc.at) }
