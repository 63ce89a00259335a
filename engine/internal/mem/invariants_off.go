//go:build !invariants

package mem

// Invariants turns on checks that are too slow for production.
const Invariants = false
