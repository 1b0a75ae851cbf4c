package textfile

import (
	"io/fs"
	"os"
)

// replace writes in place, since Windows has no rename that is sure to be atomic.
func replace(path string, text []byte, _ fs.FileInfo) error {
	return os.WriteFile(path, text, ownerOnly)
}
