//go:build race

package proto

// poolsDropItems is true under the race detector, where a sync.Pool loses some on purpose.
const poolsDropItems = true
