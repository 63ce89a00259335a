package config

import (
	"reflect"
	"strings"
	"testing"
)

func TestFlashOptions(t *testing.T) {
	c, err := parse([]string{
		"-o", "ext_path=/a:b/c:1.5G,ext_path=d:64m:compact,ext_page_size=8,ext_wbuf_size=16,ext_threads=2,ext_item_size=100",
		"-o", "ext_item_age=0,ext_recache_rate=9,ext_compact_under=3,ext_drop_under=2,ext_max_frag=0.5,ext_drop_unread",
		"-o", "ext_low_ttl=5,ext_max_sleep=9,ext_io_depth=2,slab_automove_freeratio=0.1,slab_automove=0,ext_path=e:1P",
	}, testHost())
	want := Flash{
		Files:    []FlashFile{{"/a:b/c", 1536 * mib}, {"d", 64 * mib}, {"e", maxFlash - 1600*mib}},
		PageSize: 8 * mib, WriteBuffer: 16 * mib, PageCache: gib - 1,
		Readers: 2, ItemSize: 100, RecacheReads: 9, FreePages: 3, DropUnder: 2, MaxFill: 0.5, DropUnread: true,
	}
	if err != nil || !reflect.DeepEqual(c.Flash, want) || c.Automove != 1 {
		t.Errorf("got %+v, %v", c.Flash, err)
	}
	wantNotices(t, c, "16 TiB", "the :compact of -o ext_path", "-o ext_low_ttl", "-o ext_io_depth", "pages move")
}

func wantNotices(t *testing.T, c Config, parts ...string) {
	t.Helper()
	var all string
	for _, n := range c.Notices {
		all += n.Text + "\n"
	}
	for _, part := range parts {
		if !strings.Contains(all, part) {
			t.Errorf("no %q in:\n%s", part, all)
		}
	}
}

func TestFlashOptionsWithoutAFileOnlyWarn(t *testing.T) {
	c, err := parse([]string{"-o", "ext_item_size=100"}, testHost())
	if err != nil {
		t.Fatal(err)
	}
	wantNotices(t, c, "-o ext_item_size has no effect without -o ext_path")
}

func TestABadFlashFileIsRefusedByName(t *testing.T) {
	for _, value := range []string{"f", "f:", "f:64", "f:0m", "f:-1g", "f:100k", "f:1GB", "f:nanm", "f:infm", ":1g", "f:1g:bucket"} {
		_, err := parse([]string{"-o", "ext_path=" + value}, testHost())
		if err == nil || !strings.Contains(err.Error(), "ext_path") || !strings.Contains(err.Error(), value) {
			t.Errorf("%s: %v", value, err)
		}
	}
}

func TestAFlashFileMayBeWrittenAsLooselyAsForMemcached(t *testing.T) {
	for _, value := range []string{"f:2G:", "f:2G:default:", "f:2Gig", "f:2 G"} {
		c, err := parse([]string{"-o", "ext_path=" + value}, testHost())
		if err != nil || !reflect.DeepEqual(c.Flash.Files, []FlashFile{{"f", 2 * gib}}) {
			t.Errorf("%s: %v, %v", value, c.Flash.Files, err)
		}
		if !strings.HasSuffix(value, ":") {
			wantNotices(t, c, "is taken as 2048 MiB")
		}
	}
}
