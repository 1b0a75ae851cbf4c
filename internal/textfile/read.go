package textfile

import (
	"fmt"
	"io"
	"os"
)

// Read returns a file's text as UTF-8. It refuses a file of more than limit bytes without reading
// the rest. Errors name the file, and wrap fs.ErrNotExist when it is missing.
func Read(path string, limit int64) ([]byte, error) { return read(path, limit, Decode) }

// ReadUnchecked is Read, except that bytes which are not UTF-8 are passed on. It is for callers
// that check the parts they use, so that a comment in a legacy code page does no harm.
func ReadUnchecked(path string, limit int64) ([]byte, error) { return read(path, limit, transcode) }

func read(path string, limit int64, decode func([]byte) ([]byte, error)) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %d bytes", path, limit)
	}
	text, err := decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}
