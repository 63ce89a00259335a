//go:build !linux

package reactor

func waitRaw(*Reactor) {}
