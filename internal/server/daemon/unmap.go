package daemon

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// UnmapStartupCode takes the program's own pages out of the resident set.
// Starting touches nearly all of them, and serving few. Those come back from the
// page cache as they are used, and the system is free to reclaim the rest first.
// Where there is no /proc it does nothing.
func UnmapStartupCode() {
	smaps, _ := os.ReadFile("/proc/self/smaps")
	for _, m := range cleanMappings(string(smaps)) {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, m.start, m.end-m.start, unix.MADV_DONTNEED)
	}
}

type mapping struct{ start, end uintptr }

// cleanMappings lists the read-only mappings of files in which no page has a
// private copy, as relocations and debuggers make. Only those can be read again from the file.
func cleanMappings(smaps string) (clean []mapping) {
	var current mapping
	candidate := false
	for line := range strings.Lines(smaps) {
		switch words := strings.Fields(line); {
		case len(words) >= 5 && !strings.HasSuffix(words[0], ":"):
			_, err := fmt.Sscanf(words[0], "%x-%x", &current.start, &current.end)
			candidate = err == nil && (words[1] == "r-xp" || words[1] == "r--p") && words[4] != "0"
		case len(words) == 3 && (words[0] == "Anonymous:" || words[0] == "Swap:") && words[1] != "0":
			candidate = false
		case len(words) > 0 && words[0] == "VmFlags:" && candidate:
			clean = append(clean, current)
		}
	}
	return clean
}
