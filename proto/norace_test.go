//go:build !race

package proto

const poolsDropItems = false
