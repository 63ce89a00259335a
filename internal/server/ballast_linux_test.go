package server

import (
	"bytes"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"
)

func residentBytes(t *testing.T) int {
	t.Helper()
	statm, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		t.Fatal(err)
	}
	pages, err := strconv.Atoi(strings.Fields(string(statm))[1])
	if err != nil {
		t.Fatal(err)
	}
	return pages * os.Getpagesize()
}

func TestBallastTakesNoMemoryWhereTheHeapHasBeenUsed(t *testing.T) {
	runtime.KeepAlive(bytes.Repeat([]byte{1}, ballastSize/8))
	runtime.GC()
	before := residentBytes(t)
	ballast := newBallast()
	if grown := residentBytes(t) - before; grown > ballastSize/2 {
		t.Errorf("a ballast of %d bytes has made %d resident", ballastSize, grown)
	}
	runtime.KeepAlive(ballast)
}
