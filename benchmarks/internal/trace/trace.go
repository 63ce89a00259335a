// Package trace reads and generates sequences of cache requests, and replays
// them as a cache-aside client. It also reads files of real values.
package trace

import "slices"

// Batch is how many requests a replaying client sends at once.
const Batch = 32

// Trace is a sequence of requests for keys numbered from 0.
type Trace struct {
	Phases []Phase
	Sizes  []int // of each key's value
}

// Phase is a part of a trace that is judged by itself.
type Phase struct {
	Name     string
	Requests []Request
}

// Request reads a key and stores it if it missed, or only stores it.
type Request struct {
	Key   int32
	Write bool
}

// Cache is what a trace is replayed on: a server or a simulation.
type Cache interface {
	// Exchange stores the keys of set, then looks up those of get, and returns
	// the ones that it does not hold. The result lasts until the next call.
	Exchange(set, get []int32) ([]int32, error)
}

// Misses counts a replay's reads. A miss is avoidable unless it is the first
// request for its key.
type Misses struct{ Reads, First, Avoidable int }

// Ratio returns the share of reads that missed.
func (m Misses) Ratio() float64 { return float64(m.First+m.Avoidable) / float64(m.Reads) }

// Total adds up phases.
func Total(phases []Misses) (all Misses) {
	for _, m := range phases {
		all = Misses{all.Reads + m.Reads, all.First + m.First, all.Avoidable + m.Avoidable}
	}
	return all
}

// Replay returns the misses of each phase. A key missed twice in one get is
// fetched, stored and counted once.
func (t *Trace) Replay(c Cache) ([]Misses, error) {
	misses, seen := make([]Misses, len(t.Phases)), make([]bool, len(t.Sizes))
	var set, get []int32
	for i, phase := range t.Phases {
		for requests := range slices.Chunk(phase.Requests, Batch) {
			for _, r := range requests {
				if r.Write {
					set, seen[r.Key] = append(set, r.Key), true
				} else {
					get = append(get, r.Key)
				}
			}
			missed, err := c.Exchange(set, get)
			if err != nil {
				return nil, err
			}
			misses[i].Reads += len(get)
			set, get = set[:0], get[:0]
			for _, key := range missed {
				switch {
				case slices.Contains(set, key):
					continue
				case seen[key]:
					misses[i].Avoidable++
				default:
					misses[i].First++
				}
				set, seen[key] = append(set, key), true
			}
		}
	}
	_, err := c.Exchange(set, nil)
	return misses, err
}
