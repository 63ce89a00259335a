//go:build !race

package prototest

// UnderRace is false without the race detector.
const UnderRace = false
