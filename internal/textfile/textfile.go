// Package textfile reads small files of settings, secrets and certificates as editors
// and shells really save them.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/text/encoding/unicode"
)

// MaxSize is the most that Read accepts, in bytes.
const MaxSize = 1 << 20

// Read returns a file's bytes. Its error leaves the path to the caller.
func Read(path string) ([]byte, error) {
	// Opening a pipe that has no writer would otherwise hang a reload.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, explain(err)
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, MaxSize+1))
	if err != nil {
		return nil, explain(err)
	}
	if len(data) > MaxSize {
		return nil, errors.New("it is larger than 1 MiB; check the path")
	}
	return data, nil
}

func explain(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w; let uid %d read it", err, os.Geteuid())
	}
	return fmt.Errorf("%w; check the path", err)
}

// Lines splits text at LF, CRLF or CR, and trims white space and byte-order
// marks from each line. Blank lines stay, so that the rest keep their numbers.
// UTF-16 becomes UTF-8, and any other encoding keeps its bytes.
func Lines(data []byte) []string {
	text := strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(string(toUTF8(data)))
	// Joining files leaves a mark in the middle, and DOS tools end a file with Ctrl-Z.
	lines := strings.Split(strings.TrimSuffix(text, "\x1a"), "\n")
	for i, line := range lines {
		lines[i] = strings.TrimSpace(strings.TrimLeft(line, "\ufeff"))
	}
	return lines
}

// Password returns the one line of a file that is not blank. Its error leaves the path to the caller.
func Password(path string) (string, error) {
	data, err := Read(path)
	if err != nil {
		return "", err
	}
	lines := slices.DeleteFunc(Lines(data), func(line string) bool { return line == "" })
	if len(lines) != 1 {
		return "", fmt.Errorf("it has %d lines of text; it must hold the password alone", len(lines))
	}
	return lines[0], nil
}

// IsComment reports whether a line from [Lines] is commented out, in the way of
// a shell, an INI file, C, SQL or a batch file.
func IsComment(line string) bool {
	for _, mark := range []string{"#", ";", "//", "-- ", "::", "REM ", "rem "} {
		if strings.HasPrefix(line, mark) {
			return true
		}
	}
	return false
}

func toUTF8(data []byte) []byte {
	// Without a mark, UTF-16 shows in the zero half of an ASCII character.
	zero := bytes.IndexByte(data, 0)
	unmarked := len(data)%2 == 0 && bytes.Count(data, []byte{0}) > len(data)/4
	var order unicode.Endianness
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}):
		order = unicode.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}), unmarked && zero%2 == 0:
		order = unicode.BigEndian
	case unmarked:
		order = unicode.LittleEndian
	default:
		return data
	}
	decoded, err := unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder().Bytes(data)
	if err != nil {
		return data
	}
	return decoded
}
