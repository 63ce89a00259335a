//go:build race

package prototest

// UnderRace is true under the race detector, where a sync.Pool loses items on purpose and an engine is slow to make.
const UnderRace = true
