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
	Memory int64 // bytes above which the kernel kills
	High   int64 // bytes above which it throttles: memory.high
	// Own is true if the process's own group sets either, and not only an ancestor.
	Own  bool
	CPUs float64 // cores
}

// Ceiling is the lower of the two memory limits.
func (l Limits) Ceiling() int64 {
	tighten(&l.Memory, l.High)
	return l.Memory
}

// A group is a cgroup's directory.
type group struct {
	dir string
	own bool // the process is in this group, and not in one below it
}

// Read finds the limits under root, which is os.DirFS("/") outside tests.
// A file that is missing or unreadable sets no limit.
func Read(root fs.FS) Limits {
	var limits Limits
	readMemory := func(limit *int64, g group, name string) {
		found := number(text(root, g.dir, name))
		tighten(limit, found)
		limits.Own = limits.Own || g.own && found > 0
	}
	for _, g := range groups(root, "") {
		readMemory(&limits.Memory, g, "memory.max")
		readMemory(&limits.High, g, "memory.high")
		quota, period, _ := strings.Cut(text(root, g.dir, "cpu.max"), " ")
		tighten(&limits.CPUs, cores(quota, period))
	}
	for _, g := range groups(root, "memory") {
		readMemory(&limits.Memory, g, "memory.limit_in_bytes")
		// This covers ancestors that a container cannot see.
		for line := range strings.Lines(text(root, g.dir, "memory.stat")) {
			if value, ok := strings.CutPrefix(line, "hierarchical_memory_limit "); ok {
				tighten(&limits.Memory, number(value))
			}
		}
	}
	for _, g := range groups(root, "cpu") {
		tighten(&limits.CPUs, cores(text(root, g.dir, "cpu.cfs_quota_us"), text(root, g.dir, "cpu.cfs_period_us")))
	}
	return limits
}

// groups lists the process's group and its ancestors in the
// version 1 hierarchy of a controller, or in version 2's if controller is empty.
func groups(root fs.FS, controller string) []group {
	member, ok := membership(root, controller)
	if !ok {
		return nil
	}
	var found []group
	for line := range strings.Lines(text(root, "/proc/self", "mountinfo")) {
		top, dir, ok := parseMount(line, controller)
		if !ok {
			continue
		}
		// A container's mount shows a subtree, and its group is named from the host's root.
		below, ok := strings.CutPrefix(member+"/", strings.TrimSuffix(top, "/")+"/")
		if !ok {
			continue
		}
		names := strings.FieldsFunc(below, func(r rune) bool { return r == '/' })
		if slices.Contains(names, "..") {
			continue
		}
		for _, name := range names {
			found = append(found, group{dir: dir})
			dir = path.Join(dir, name)
		}
		found = append(found, group{dir: dir, own: true})
	}
	return found
}

// membership reads lines of the form ID:CONTROLLERS:GROUP.
func membership(root fs.FS, controller string) (name string, ok bool) {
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
