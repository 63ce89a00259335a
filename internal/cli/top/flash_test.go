package top

import (
	"fmt"
	"maps"
	"strings"
	"testing"
)

func TestFlashIsShownOnlyWhereItIsOn(t *testing.T) {
	withFlash := func(second int) sample {
		s := busy(second)
		maps.Copy(s.general, parseStats(fmt.Sprintf(`extstore_limit_maxbytes=%d extstore_bytes_used=%d extstore_objects_used=900
			get_extstore=%d extstore_bytes_written=%d extstore_io_queue=3 badcrc_from_extstore=2`, 4<<30, 1<<30, 70*second, second<<20)))
		s.own["flash_bypassed_total"] = fmt.Sprint(5 * second)
		return s
	}
	got := strings.Join(viewOf(withFlash(1), withFlash(2)).overview(10), "\n")
	wantParts(t, got, "of 4.0 GiB (25.0%), 900 values", "70/s", "3 queued, 2 failed", "1.0 MiB/s", "5/s bypassed")
	if got := strings.Join(viewOf(busy(1), busy(2)).overview(10), "\n"); strings.Contains(got, "Flash") {
		t.Errorf("with flash off:\n%s", got)
	}
}
