//go:build race

package proto

// Under the race detector a sync.Pool loses items on purpose, and an engine is slow to make.
const underRace = true
