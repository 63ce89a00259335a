package report

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// chartFolder is beside the document.
const chartFolder = "charts"

// Publish puts t, its chart and a note on how it was measured between the
// lines "<!-- begin NAME -->" and "<!-- end NAME -->" of a Markdown file.
// The rest of the file stays as it is.
func Publish(path string, t *Table, note string) error {
	document, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	before, after, err := split(string(document), t.Name)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	section := "\n\n" + t.Markdown() + "\n"
	if t.Chart != nil {
		folder := filepath.Join(filepath.Dir(path), chartFolder)
		if err := os.MkdirAll(folder, 0o755); err != nil {
			return err
		}
		if err := replaceFile(filepath.Join(folder, t.Name+".svg"), t.svg()); err != nil {
			return err
		}
		section += fmt.Sprintf("![%s](%s/%s.svg)\n\n", t.Chart.Title, chartFolder, t.Name)
	}
	return replaceFile(path, before+section+"<sub>"+note+"</sub>\n\n"+after)
}

// Find returns the Markdown file in folder that has a place for t.
func Find(folder string, t *Table) (path string, err error) {
	files, err := os.ReadDir(folder)
	if err != nil {
		return "", err
	}
	for _, f := range files {
		if path = filepath.Join(folder, f.Name()); filepath.Ext(path) != ".md" {
			continue
		}
		document, err := os.ReadFile(path)
		if err != nil {
			return "", err
		}
		if _, _, err := split(string(document), t.Name); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("no page in %s has one pair of markers for the table %s", folder, t.Name)
}

// split returns the text outside a pair of markers, with the markers.
func split(document, name string) (before, after string, err error) {
	begin, end := "<!-- begin "+name+" -->", "<!-- end "+name+" -->"
	from, to := strings.Index(document, begin), strings.Index(document, end)
	if strings.Count(document, begin) != 1 || strings.Count(document, end) != 1 || to < from {
		return "", "", fmt.Errorf("want one %s and then one %s", begin, end)
	}
	return document[:from+len(begin)], document[to:], nil
}

// replaceFile never leaves path half written.
func replaceFile(path, text string) error {
	if err := os.WriteFile(path+".new", []byte(text), 0o644); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
