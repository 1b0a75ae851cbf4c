package textfile

import (
	"os"
	"path/filepath"
)

const ownerOnly = 0o600

// Replace gives a file new content, in one step where the system allows. A new file is for its
// owner only; an old one keeps its mode, its owner and any symbolic link to it.
func Replace(path string, text []byte) error {
	old, err := os.Stat(path)
	if err != nil {
		return replace(path, text, nil)
	}
	if !old.Mode().IsRegular() {
		// A rename would put a file in the place of a pipe or a device.
		return os.WriteFile(path, text, ownerOnly)
	}
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return err
	}
	return replace(path, text, old)
}
