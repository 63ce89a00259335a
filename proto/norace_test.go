//go:build !race

package proto

const underRace = false
