package trace

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	totalBytes = 640 << 20 // of all the values of a trace from a file
	sizeSigma  = 0.5
	maxSize    = 1_000_000 // fits the default item limit
)

// Open reads a gzip file of text with one key number a line, and draws
// log-normal sizes that sum to 640 MiB.
func Open(path string) (*Trace, error) { return open(path, parseTrace) }

// OpenValues reads a gzip file of values, each as its length, a newline, its
// bytes and a newline.
func OpenValues(path string) ([][]byte, error) { return open(path, parseValues) }

func open[T any](path string, parse func([]byte) (T, error)) (parsed T, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return parsed, err
	}
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err == nil {
		data, err = io.ReadAll(r)
	}
	if err == nil {
		parsed, err = parse(data)
	}
	if err != nil {
		return parsed, fmt.Errorf("%s: %w", path, err)
	}
	return parsed, nil
}

func parseTrace(data []byte) (*Trace, error) {
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return nil, err
	}
	var requests []Request
	numbers := map[uint64]int32{}
	for i, line := range strings.Split(string(data), "\n") {
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		key, err := strconv.ParseUint(line, 10, 64)
		if err != nil {
			return nil, fmt.Errorf("line %d: %.40q is not a key number", i+1, line)
		}
		if _, ok := numbers[key]; !ok {
			numbers[key] = int32(len(numbers))
		}
		requests = append(requests, Request{Key: numbers[key]})
	}
	if len(requests) == 0 {
		return nil, errors.New("no requests")
	}
	random := rand.New(rand.NewPCG(1, 1))
	weights, sum := make([]float64, len(numbers)), 0.0
	for i := range weights {
		weights[i] = math.Exp(sizeSigma * random.NormFloat64())
		sum += weights[i]
	}
	t := &Trace{Phases: []Phase{{"all", requests}}}
	for _, w := range weights {
		t.Sizes = append(t.Sizes, min(max(int(w/sum*totalBytes), 1), maxSize))
	}
	return t, nil
}

func parseValues(data []byte) (values [][]byte, err error) {
	for len(data) > 0 || values == nil {
		line, rest, _ := bytes.Cut(data, []byte("\n"))
		size, err := strconv.Atoi(string(line))
		if err != nil || size < 0 || size > maxSize || size >= len(rest) || rest[size] != '\n' {
			return nil, fmt.Errorf("value %d: want a length up to %d, a newline, that many bytes and a newline", len(values)+1, maxSize)
		}
		values, data = append(values, rest[:size]), rest[size+1:]
	}
	return values, nil
}
