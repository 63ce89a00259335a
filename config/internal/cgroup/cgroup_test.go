package cgroup

import (
	"testing"
	"testing/fstest"
)

const (
	mountV2     = "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
	mountHybrid = "31 24 0:27 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n" +
		"32 24 0:28 / /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory\n" +
		"33 24 0:29 / /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n" +
		"34 24 0:30 / /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
	noLimitV1 = "9223372036854771712"
)

func TestRead(t *testing.T) {
	for name, test := range map[string]struct {
		groups, mounts string
		files          map[string]string // under /sys/fs/cgroup
		want           Limits
	}{
		"no cgroups": {},
		"v2 in a container": {
			"0::/\n", mountV2,
			map[string]string{"memory.max": "268435456", "cpu.max": "150000 100000"},
			Limits{Memory: 256 << 20, Own: true, CPUs: 1.5},
		},
		"v2 without limits": {
			"0::/\n", mountV2, map[string]string{"memory.max": "max", "cpu.max": "max 100000"}, Limits{},
		},
		"v2 nested, where the tightest wins": {
			"0::/pods/a:b/app\n", mountV2,
			map[string]string{
				"pods/memory.max": "9000", "pods/a:b/memory.max": "5000", "pods/a:b/app/memory.max": "max",
				"pods/cpu.max": "400000 100000", "pods/a:b/app/cpu.max": "50000 100000", "pods/other/memory.max": "1",
			},
			Limits{Memory: 5000, CPUs: 0.5},
		},
		"v2 with memory.high alone": {
			"0::/slice/app\n", mountV2,
			map[string]string{"slice/memory.max": "9000", "slice/app/memory.max": "max", "slice/app/memory.high": "4000"},
			Limits{Memory: 9000, High: 4000, Own: true},
		},
		"v2 with memory.high on a parent": {
			"0::/slice/app\n", mountV2, map[string]string{"slice/memory.high": "4000", "slice/app/memory.high": "max"}, Limits{High: 4000},
		},
		"v1 in a container whose only limit is a hidden parent's": {
			"3:memory:/pods/app\n", `32 24 0:28 /pods/app /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory`,
			map[string]string{"memory/memory.limit_in_bytes": noLimitV1, "memory/memory.stat": "hierarchical_memory_limit 6000"},
			Limits{Memory: 6000},
		},
		"v2 outside the mounted subtree": {
			"0::/../other\n", mountV2, map[string]string{"memory.max": "5000"}, Limits{},
		},
		"hybrid": {
			"5:cpuset:/x\n4:cpu,cpuacct:/app\n3:memory:/slice/app\n0::/app\n", mountHybrid,
			map[string]string{
				"memory/slice/memory.limit_in_bytes": "7000", "memory/slice/app/memory.limit_in_bytes": noLimitV1,
				"cpu,cpuacct/cpu.cfs_quota_us": "-1", "cpu,cpuacct/cpu.cfs_period_us": "100000",
				"cpu,cpuacct/app/cpu.cfs_quota_us": "200000", "cpu,cpuacct/app/cpu.cfs_period_us": "100000",
			},
			Limits{Memory: 7000, CPUs: 2},
		},
		"v1 without limits": {
			"3:memory:/\n", mountHybrid, map[string]string{"memory/memory.limit_in_bytes": noLimitV1}, Limits{},
		},
		"v1 in a container, with a limit on a hidden parent": {
			"3:memory:/my pod/app\n", `32 24 0:28 /my\040pod/app /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory`,
			map[string]string{
				"memory/memory.limit_in_bytes": "9000",
				"memory/memory.stat":           "cache 1\nhierarchical_memory_limit 6000\nhierarchical_memsw_limit 2",
			},
			Limits{Memory: 6000, Own: true},
		},
		"garbage": {
			"0::/\nx\n", "x - y\n" + mountV2, map[string]string{"memory.max": "lots", "cpu.max": "5 0"}, Limits{},
		},
	} {
		root := fstest.MapFS{
			"proc/self/cgroup":    {Data: []byte(test.groups)},
			"proc/self/mountinfo": {Data: []byte(test.mounts)},
		}
		for path, content := range test.files {
			root["sys/fs/cgroup/"+path] = &fstest.MapFile{Data: []byte(content + "\n")}
		}
		if got := Read(root); got != test.want {
			t.Errorf("%s: got %+v, want %+v", name, got, test.want)
		}
	}
}
