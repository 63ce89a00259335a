package config

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Flash holds the -o ext_* options. Without Files the others have no effect.
type Flash struct {
	Files        []FlashFile // ext_path
	PageSize     int         // ext_page_size in bytes; 0 leaves it to the engine
	WriteBuffer  int         // ext_wbuf_size in bytes
	PageCache    int         // bytes of unwritten page cache that the cgroup has room for
	Readers      int         // ext_threads; 0 leaves it to the engine
	ItemSize     int         // ext_item_size
	ItemAge      int         // ext_item_age; math.MaxUint32 is never
	RecacheReads int         // ext_recache_rate
	FreePages    int         // ext_compact_under; 0 leaves it to the engine
	DropUnder    int         // ext_drop_under; likewise
	MaxFill      float64     // ext_max_frag
	DropUnread   bool        // ext_drop_unread
}

// FlashFile is one ext_path.
type FlashFile struct {
	Path string
	Size int64
}

var defaultFlash = Flash{WriteBuffer: 4 * mib, ItemSize: 512, ItemAge: math.MaxUint32, RecacheReads: 3, MaxFill: 0.8}

const (
	// maxFlash is as far as the 40 bits of an item's location reach.
	maxFlash = 16 << 40
	// maxReaders is far past the depth at which an SSD gets no faster.
	maxReaders = 256
)

func flashOptions() []option {
	count := func(name, arg, help string, field func(*Flash) *int) option {
		return option{name: name, arg: arg, help: help, stat: name,
			set:  integer(0, math.MaxUint32, func(p *parser) *int { return field(&p.Flash) }),
			show: func(c *Config) string { return strconv.Itoa(*field(&c.Flash)) }}
	}
	return []option{
		{name: "ext_path", arg: "FILE:SIZE", help: "keep cold values in this file, as in /ssd/cache:100G; repeat it for each disk", set: addFlashFile},
		{name: "ext_page_size", arg: "MIB", help: "the unit in which the files are reclaimed (default 1/256 of them, up to 64)",
			set: mebibytes(func(p *parser) *int { return &p.Flash.PageSize })},
		{name: "ext_wbuf_size", arg: "MIB", help: "the most memory for values that wait to be written, up to 1/64 of -m (default 4)",
			set:  mebibytes(func(p *parser) *int { return &p.Flash.WriteBuffer }),
			stat: "ext_wbuf_size", show: func(c *Config) string { return strconv.Itoa(c.Flash.WriteBuffer) }},
		{name: "ext_threads", arg: "NUM", help: "reads under way at once on each file (default 8)", set: setFlashReaders},
		count("ext_item_size", "BYTES", "smaller items stay in memory (default 512)", func(f *Flash) *int { return &f.ItemSize }),
		count("ext_item_age", "SECONDS", "move a value that is idle for this long even if memory is free (default never)", func(f *Flash) *int { return &f.ItemAge }),
		count("ext_recache_rate", "NUM", "bring a value back to memory after so many reads close together; 0 is never (default 3)", func(f *Flash) *int { return &f.RecacheReads }),
		count("ext_compact_under", "PAGES", "reclaim pages when fewer than this are free (default 1% and 2 more)", func(f *Flash) *int { return &f.FreePages }),
		{name: "ext_max_frag", arg: "NUM", help: "compact a page that is less full than this, rather than evict the oldest (default 0.8)", set: setMaxFill,
			stat: "ext_max_frag", show: func(c *Config) string { return strconv.FormatFloat(c.Flash.MaxFill, 'f', 2, 64) }},
		{name: "ext_drop_unread", help: "let compaction drop values that have not been read",
			set:  on(func(p *parser) *bool { return &p.Flash.DropUnread }),
			stat: "ext_drop_unread", show: func(c *Config) string { return yesNo(c.Flash.DropUnread) }},
		count("ext_drop_under", "PAGES", "do that only when fewer than this are free (default ext_compact_under)", func(f *Flash) *int { return &f.DropUnder }),

		// The rest are without effect.
		{name: "ext_low_ttl", arg: "SECONDS", stat: "ext_low_ttl", show: fixed("0")},
		{name: "ext_max_sleep", arg: "NUM", stat: "ext_max_sleep", show: fixed("0")},
		{name: "ext_io_depth", arg: "NUM"},
		{name: "slab_automove_freeratio", arg: "NUM", stat: "slab_automove_freeratio", show: fixed("0.000")},
	}
}

// flashBuckets may follow a file's size. In memcached they say what the file is for.
var flashBuckets = []string{"default", "compact", "coldcompact", "chunked", "lowttl", "old"}

func addFlashFile(p *parser, value string) error {
	value = strings.TrimRight(value, ":") // a template leaves one where it has no bucket to put
	if at := strings.LastIndexByte(value, ':'); at >= 0 && slices.Contains(flashBuckets, value[at+1:]) {
		p.withoutEffect("the " + value[at:] + " of -o ext_path")
		value = value[:at]
	}
	at := strings.LastIndexByte(value, ':')
	size, exact, ok := parseFlashSize(value[at+1:])
	if at <= 0 || !ok {
		return errors.New("give FILE:SIZE, with a size of at least 1M that ends in M, G or T, as in /ssd/cache:100G")
	}
	if !exact {
		p.warn("-o ext_path: the size %q is taken as %.0f MiB", value[at+1:], size/mib)
	}
	left := int64(maxFlash)
	for _, f := range p.Flash.Files {
		left -= f.Size
	}
	if size > float64(left) {
		p.warn("-o ext_path: flash can have 16 TiB in all, so %q gets %d MiB", value[:at], left/mib)
	}
	if whole := int64(min(size, float64(left))) / mib * mib; whole > 0 {
		p.Flash.Files = append(p.Flash.Files, FlashFile{value[:at], whole})
	}
	return nil
}

// parseFlashSize reads a number, and takes the last letter for its unit. As in
// memcached, it skips what lies between, and is then not exact.
func parseFlashSize(text string) (bytes float64, exact, ok bool) {
	if text = strings.ToLower(strings.TrimSpace(text)); text == "" {
		return 0, false, false
	}
	power := strings.IndexByte("mgtp", text[len(text)-1])
	n, unit := leadingFloat(text)
	bytes = math.Ldexp(n, 20+10*power)
	return bytes, len(unit) == 1, power >= 0 && bytes >= mib && !math.IsInf(bytes, 0)
}

func mebibytes(field func(*parser) *int) setter {
	return func(p *parser, value string) error {
		n, err := parseInt(value, 0, math.MaxInt32)
		*field(p) = n * mib
		return err
	}
}

func setFlashReaders(p *parser, value string) error {
	n, err := parseInt(value, 0, math.MaxInt32)
	if p.Flash.Readers = min(n, maxReaders); n > maxReaders {
		p.warn("-o ext_threads=%d is more than a disk gains from: using %d", n, maxReaders)
	}
	return err
}

func setMaxFill(p *parser, value string) (err error) {
	if p.Flash.MaxFill, err = strconv.ParseFloat(strings.TrimSpace(value), 64); err != nil || !(p.Flash.MaxFill >= 0) {
		return errors.New("give a number from 0 to 1")
	}
	return nil
}

// fitFlash settles what flash overrides.
func (p *parser) fitFlash() error {
	if len(p.Flash.Files) == 0 {
		for _, o := range flashOptions() {
			if p.given[o.name] && o.set != nil {
				p.warn("-o %s has no effect without -o ext_path", o.name)
			}
		}
		return nil
	}
	if p.Flash.PageCache = p.pageCache(); p.Automove == 0 {
		p.Automove = 1
		p.note("pages move between slab classes all the same with -o ext_path, which has to turn memory for values into memory for keys")
	}
	return nil
}
