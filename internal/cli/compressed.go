package cli

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
)

const gzipMagic = "\x1f\x8b"

// otherFormats are those that a backup may well be in, by their first bytes, with
// the command that unpacks each to standard output.
var otherFormats = []struct{ magic, name, command string }{
	{"\x28\xb5\x2f\xfd", "zstd", "zstd -dc"},
	{"\x50\x2a\x4d\x18", "zstd", "zstd -dc"}, // pzstd opens with a frame to be skipped
	{"\xfd7zXZ\x00", "xz", "xz -dc"},
	{"BZh", "bzip2", "bzip2 -dc"},
	{"\x04\x22\x4d\x18", "lz4", "lz4 -dc"},
	{"\x89LZO", "lzop", "lzop -dc"},
	{"LZIP", "lzip", "lzip -dc"},
	{"PK\x03\x04", "zip", "unzip -p"},
	{"7z\xbc\xaf\x27\x1c", "7z", "7z e -so"},
}

// decompressed unpacks in if it is gzip, and names any other format that it knows.
func decompressed(in io.Reader) (io.Reader, error) {
	const longestMagic = 6
	buffered := bufio.NewReader(in)
	start, err := buffered.Peek(longestMagic)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	for _, format := range otherFormats {
		if bytes.HasPrefix(start, []byte(format.magic)) {
			return nil, fmt.Errorf("it is compressed with %s; unpack it first: %s FILE | slabd restore ADDR", format.name, format.command)
		}
	}
	if !bytes.HasPrefix(start, []byte(gzipMagic)) {
		return buffered, nil
	}
	unpacked, err := gzip.NewReader(buffered)
	if err != nil {
		return nil, fmt.Errorf("its gzip header is damaged: %w", err)
	}
	return unpacked, nil
}
