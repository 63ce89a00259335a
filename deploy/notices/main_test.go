package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
)

func TestOnlyTheNoticesOfLinkedPackagesAreGiven(t *testing.T) {
	root := t.TempDir()
	if err := os.CopyFS(root, fstest.MapFS{
		"LICENSE.md":       {Data: []byte("top\n")},
		"NOTICE":           {Data: []byte("credit")},
		"license.go":       {Data: []byte("code")},
		"a/COPYING":        {Data: []byte("part")},
		"a/b/LICENSE":      {Data: []byte("top")},
		"unlinked/LICENSE": {Data: []byte("other")},
		"bare/code.go":     {},
	}); err != nil {
		t.Fatal(err)
	}
	var got strings.Builder
	err := source{root, []string{filepath.Join(root, "a", "b")}}.write(&got, "m v1")
	const want = "\n==== m v1: LICENSE.md\n\ntop\n\n==== m v1: NOTICE\n\ncredit\n\n==== m v1: a/COPYING\n\npart\n"
	if err != nil || got.String() != want {
		t.Errorf("got %q, %v", &got, err)
	}
	if err := (source{root: filepath.Join(root, "bare")}).write(&got, "bare"); err == nil {
		t.Error("a module with no licence was passed")
	}
}
