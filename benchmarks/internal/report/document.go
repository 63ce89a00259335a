package report

import (
	"fmt"
	"os"
	"strings"
)

// Read returns the text between "<!-- begin NAME -->" and "<!-- end NAME -->"
// in a Markdown file.
func Read(path, name string) (string, error) {
	_, section, _, err := split(path, name)
	return section, err
}

// Write replaces the text that Read returns, and never leaves the file half written.
func Write(path, name, section string) error {
	before, _, after, err := split(path, name)
	if err != nil {
		return err
	}
	if err := os.WriteFile(path+".new", []byte(before+"\n"+section+after), 0o644); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

func split(path, name string) (before, section, after string, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return "", "", "", err
	}
	page, begin, end := string(data), "<!-- begin "+name+" -->", "<!-- end "+name+" -->"
	from, to := strings.Index(page, begin)+len(begin), strings.Index(page, end)
	if strings.Count(page, begin) != 1 || strings.Count(page, end) != 1 || to < from {
		return "", "", "", fmt.Errorf("%s: want one %s and then one %s", path, begin, end)
	}
	return page[:from], page[from:to], page[to:], nil
}
