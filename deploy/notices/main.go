// Notices collects the licence notices of all that is linked into slabd: Go's
// own, and each module's. Run it at the top of the checkout:
//
//	go build ./deploy/notices && GOARCH=arm64 ./notices FILE
//
// It needs no shell, so that the Dockerfile's build stage can run it.
package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const heading = "slabd is built from the following software, each part of which is under its own licence.\n"

var noticeFile = regexp.MustCompile(`(?i)^(licen[cs]e|copying|copyright|notice|patents)([.-][a-z0-9-]+)?$`)

// A source is a module, or Go's standard library, as far as it is linked.
type source struct {
	root     string
	packages []string // their folders
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "notices:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) != 1 {
		return errors.New("usage: notices FILE")
	}
	sources, err := linked()
	if err != nil {
		return err
	}
	var text strings.Builder
	text.WriteString(heading)
	for _, name := range slices.Sorted(maps.Keys(sources)) {
		if err := sources[name].write(&text, name); err != nil {
			return err
		}
	}
	return os.WriteFile(args[0], []byte(text.String()), 0o644)
}

// linked finds the sources of a release build, by name and version.
func linked() (map[string]source, error) {
	const format = "{{if .Standard}}Go\t{{.Root}}\t{{.Dir}}" +
		"{{else if not .Module.Main}}{{.Module.Path}} {{.Module.Version}}\t{{.Module.Dir}}\t{{.Dir}}{{end}}"
	list := exec.Command("go", "list", "-deps", "-pgo=off", "-buildvcs=false", "-f", format, ".")
	list.Env, list.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux"), os.Stderr
	out, err := list.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w", err)
	}
	sources := map[string]source{}
	for line := range strings.SplitSeq(string(out), "\n") {
		if fields := strings.Split(line, "\t"); len(fields) == 3 {
			sources[fields[0]] = source{fields[1], append(sources[fields[0]].packages, fields[2])}
		}
	}
	return sources, nil
}

// write gives each different notice that lies in a linked package's folder or
// above it, since a part of a module may have a licence of its own.
func (s source) write(out io.Writer, name string) error {
	folders := map[string]bool{s.root: true}
	for _, folder := range s.packages {
		for ; len(folder) > len(s.root); folder = filepath.Dir(folder) {
			folders[folder] = true
		}
	}
	seen := map[string]bool{}
	for _, folder := range slices.Sorted(maps.Keys(folders)) {
		entries, err := os.ReadDir(folder)
		if err != nil {
			return err
		}
		for _, entry := range entries {
			if entry.IsDir() || !noticeFile.MatchString(entry.Name()) || filepath.Ext(entry.Name()) == ".go" {
				continue
			}
			path := filepath.Join(folder, entry.Name())
			notice, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			if text := strings.TrimSpace(string(notice)); !seen[text] {
				seen[text] = true
				fmt.Fprintf(out, "\n==== %s: %s\n\n%s\n", name, path[len(s.root)+1:], text)
			}
		}
	}
	if len(seen) == 0 {
		return fmt.Errorf("%s has no licence file in %s, so it cannot be shipped", name, s.root)
	}
	return nil
}
