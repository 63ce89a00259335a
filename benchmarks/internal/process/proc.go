package process

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
)

// PID names a process to watch.
type PID int

// RSS returns the resident memory in bytes.
func (p PID) RSS() (int, error) { return kibibytes(p.file("status"), "VmRSS") }

// PeakRSS returns the most resident memory so far, in bytes.
func (p PID) PeakRSS() (int, error) { return kibibytes(p.file("status"), "VmHWM") }

// Written returns the bytes that the process has sent toward a disk.
func (p PID) Written() (int, error) {
	value, err := field(p.file("io"), "write_bytes")
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(value)
}

func (p PID) file(name string) string { return fmt.Sprintf("/proc/%d/%s", p, name) }

// Hardware describes this machine in a line.
func Hardware() string {
	model, err := field("/proc/cpuinfo", "model name")
	if err != nil {
		model = runtime.GOARCH
	}
	// What cannot be read is left out of the description.
	memory, _ := kibibytes("/proc/meminfo", "MemTotal")
	release, _ := os.ReadFile("/proc/sys/kernel/osrelease")
	kernel, _, _ := strings.Cut(strings.TrimSpace(string(release)), "-")
	text := fmt.Sprintf("%s, %d cores, %.0f GiB, Linux %s", model, runtime.NumCPU(), float64(memory)/(1<<30), kernel)
	if flags, _ := field("/proc/cpuinfo", "flags"); strings.Contains(flags, "hypervisor") {
		text += " in a virtual machine"
	}
	modes, _ := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled")
	if _, mode, ok := strings.Cut(string(modes), "["); ok {
		mode, _, _ = strings.Cut(mode, "]")
		text += ", transparent huge pages: " + mode
	}
	return text
}

// field returns a value from a file of "name: value" lines.
func field(path, name string) (string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value), nil
		}
	}
	return "", fmt.Errorf("%s has no %s", path, name)
}

func kibibytes(path, name string) (int, error) {
	value, err := field(path, name)
	if err != nil {
		return 0, err
	}
	n, err := strconv.Atoi(strings.TrimSuffix(value, " kB"))
	return n << 10, err
}
