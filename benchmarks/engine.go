package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// scaling runs one of the engine's own Go benchmarks, which have no socket and
// no peer, on one core and on two in turn.
func scaling(keys string) runner {
	return func(b *bench) ([]string, error) {
		program := filepath.Join(b.scratch, "engine.test")
		if _, err := os.Stat(program); err != nil {
			if err := goCommand("test", "-c", "-o", program, "slabd/engine"); err != nil {
				return nil, err
			}
		}
		output, err := exec.Command(program, "-test.run=^$", "-test.bench=^BenchmarkScaling$/^"+keys+"$", "-test.benchtime="+b.round.String(),
			"-test.cpu="+strings.Repeat("1,2,", b.rounds-1)+"1,2").CombinedOutput()
		var cores [2]rounds
		for i, r := range parseScaling(string(output)) {
			cores[i%2] = append(cores[i%2], r)
		}
		if err != nil || len(cores[1]) != b.rounds {
			return nil, fmt.Errorf("BenchmarkScaling/%s did not finish:\n%s", keys, output)
		}
		p := pair[rounds]{of: [2]rounds{cores[1], cores[0]}}
		return []string{cores[0].rateText(), cores[1].rateText(), p.compare(lead(interval))}, nil
	}
}

// parseScaling makes a round of every figure in Mops/s.
func parseScaling(output string) (all rounds) {
	words := strings.Fields(output)
	for i := 1; i < len(words); i++ {
		if rate, err := strconv.ParseFloat(words[i-1], 64); err == nil && words[i] == "Mops/s" {
			all = append(all, round{ops: int(rate * 1e6), elapsed: time.Second})
		}
	}
	return all
}
