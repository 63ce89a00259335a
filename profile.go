//go:build profile

package main

import (
	"log"
	"os"
	"runtime/pprof"
	"time"
)

// A build with this tag writes a CPU profile of each second to the temporary
// folder, however the process ends. benchmarks/pgo.sh makes default.pgo of them.
func init() {
	go func() {
		for {
			if err := profileOneSecond(); err != nil {
				log.Fatal(err)
			}
		}
	}()
}

func profileOneSecond() error {
	file, err := os.CreateTemp("", "slabd-*.partial")
	if err != nil {
		return err
	}
	if err := pprof.StartCPUProfile(file); err != nil {
		return err
	}
	time.Sleep(time.Second)
	pprof.StopCPUProfile()
	if err := file.Close(); err != nil {
		return err
	}
	return os.Rename(file.Name(), file.Name()+".pprof")
}
