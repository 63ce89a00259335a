// Package cgroup reads the memory limit and CPU quota of the current process
// from cgroup v1, v2 or a hybrid of the two.
//
// A limit on any ancestor binds too, so each group from the process's own up to
// the top of the mounted hierarchy is read, and the tightest limit wins.
package cgroup

import (
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"
)

// Version 1 spells "no limit" as the largest multiple of the page size.
const unlimitedV1 = 1 << 62

// Limits holds what the process may use. Zero means no limit.
type Limits struct {
	Memory int64   // bytes
	CPUs   float64 // cores
}

// Read finds the limits under root, which is os.DirFS("/") outside tests.
// A file that is missing or unreadable sets no limit.
func Read(root fs.FS) Limits {
	var limits Limits
	for _, dir := range groups(root, "") {
		tighten(&limits.Memory, number(text(root, dir, "memory.max")))
		quota, period, _ := strings.Cut(text(root, dir, "cpu.max"), " ")
		tighten(&limits.CPUs, cores(quota, period))
	}
	for _, dir := range groups(root, "memory") {
		tighten(&limits.Memory, number(text(root, dir, "memory.limit_in_bytes")))
		// This covers ancestors that a container cannot see.
		for line := range strings.Lines(text(root, dir, "memory.stat")) {
			if value, ok := strings.CutPrefix(line, "hierarchical_memory_limit "); ok {
				tighten(&limits.Memory, number(value))
			}
		}
	}
	for _, dir := range groups(root, "cpu") {
		tighten(&limits.CPUs, cores(text(root, dir, "cpu.cfs_quota_us"), text(root, dir, "cpu.cfs_period_us")))
	}
	return limits
}

// groups lists the directories of the process's group and its ancestors in the
// version 1 hierarchy of a controller, or in version 2's if controller is empty.
func groups(root fs.FS, controller string) []string {
	group, ok := membership(root, controller)
	if !ok {
		return nil
	}
	var dirs []string
	for line := range strings.Lines(text(root, "/proc/self", "mountinfo")) {
		top, dir, ok := parseMount(line, controller)
		if !ok {
			continue
		}
		// A container's mount shows a subtree, and its group is named from the host's root.
		below, ok := strings.CutPrefix(group+"/", strings.TrimSuffix(top, "/")+"/")
		if !ok {
			continue
		}
		names := strings.FieldsFunc(below, func(r rune) bool { return r == '/' })
		if slices.Contains(names, "..") {
			continue
		}
		dirs = append(dirs, dir)
		for _, name := range names {
			dir = path.Join(dir, name)
			dirs = append(dirs, dir)
		}
	}
	return dirs
}

// membership reads lines of the form ID:CONTROLLERS:GROUP.
func membership(root fs.FS, controller string) (group string, ok bool) {
	for line := range strings.SplitSeq(text(root, "/proc/self", "cgroup"), "\n") {
		fields := strings.SplitN(line, ":", 3)
		if len(fields) == 3 && listed(fields[1], controller) {
			return fields[2], true
		}
	}
	return "", false
}

// parseMount reads one line of mountinfo, described in proc(5). If it mounts
// the controller's hierarchy, it returns the group mounted and where.
func parseMount(line, controller string) (top, dir string, ok bool) {
	before, after, _ := strings.Cut(line, " - ")
	mount, filesystem := strings.Fields(before), strings.Fields(after)
	if len(mount) < 5 || len(filesystem) < 3 {
		return "", "", false
	}
	if controller == "" {
		ok = filesystem[0] == "cgroup2"
	} else {
		ok = filesystem[0] == "cgroup" && listed(filesystem[2], controller)
	}
	if !ok {
		return "", "", false
	}
	octal := strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)
	return octal.Replace(mount[3]), octal.Replace(mount[4]), true
}

func listed(list, name string) bool {
	return slices.Contains(strings.Split(list, ","), name)
}

func text(root fs.FS, dir, name string) string {
	data, err := fs.ReadFile(root, strings.TrimPrefix(path.Join(dir, name), "/"))
	if err != nil {
		return ""
	}
	return strings.TrimSpace(string(data))
}

// number returns 0 for each spelling of no limit: "max", -1 and a huge value.
func number(s string) int64 {
	n, err := strconv.ParseInt(strings.TrimSpace(s), 10, 64)
	if err != nil || n < 0 || n >= unlimitedV1 {
		return 0
	}
	return n
}

func cores(quota, period string) float64 {
	if number(period) == 0 {
		return 0
	}
	return float64(number(quota)) / float64(number(period))
}

func tighten[T int64 | float64](limit *T, found T) {
	if found > 0 && (*limit == 0 || found < *limit) {
		*limit = found
	}
}
