package monitor

import (
	"bufio"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
)

const contentType = "text/plain; version=0.0.4; charset=utf-8"

// exposition is one scrape in Prometheus's text format, by metric name. It
// stands in for client_golang, which costs every slabd process 3 MB of resident
// memory merely by being linked; the tests check the output with that library.
type exposition map[string]*family

type family struct {
	help, kind string
	samples    []byte
}

// add records a counter if the name ends in _total, and otherwise a gauge.
func (e exposition) add(name, help, labels string, value float64) {
	kind := "gauge"
	if strings.HasSuffix(name, "_total") {
		kind = "counter"
	}
	e.family(name, help, kind).add(name, labels, value)
}

func (e exposition) family(name, help, kind string) *family {
	if e[name] == nil {
		e[name] = &family{help: help, kind: kind}
	}
	return e[name]
}

func (f *family) add(name, labels string, value float64) {
	f.samples = append(f.samples, name...)
	if labels != "" {
		f.samples = append(append(append(f.samples, '{'), labels...), '}')
	}
	f.samples = append(strconv.AppendFloat(append(f.samples, ' '), value, 'f', -1, 64), '\n')
}

func (e exposition) write(w io.Writer) error {
	out := bufio.NewWriter(w) // Flush reports the first error
	for _, name := range slices.Sorted(maps.Keys(e)) {
		f := e[name]
		_, _ = out.WriteString("# HELP " + name + " " + f.help + "\n# TYPE " + name + " " + f.kind + "\n")
		_, _ = out.Write(f.samples)
	}
	return out.Flush()
}

func label(name, value string) string {
	value = strings.ToValidUTF8(value, "\uFFFD")
	value = strings.ReplaceAll(value, `\`, `\\`)
	value = strings.ReplaceAll(value, `"`, `\"`)
	return name + `="` + strings.ReplaceAll(value, "\n", `\n`) + `"`
}

func joinLabels(a, b string) string {
	if a == "" || b == "" {
		return a + b
	}
	return a + "," + b
}
