package credentials

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/ramjet-dev/ramjet/internal/textfile"
)

const (
	usualCLIFile = ".aliyun/config.json"
	lockPatience = time.Minute
)

// cliFile is the aliyun CLI's config.json.
type cliFile struct {
	path     string
	top      object
	profiles []object
}

func parseCLIFile(path string, text []byte) (*cliFile, error) {
	top, err := parseObject(text)
	if err != nil {
		return nil, err
	}
	file := &cliFile{path: path, top: top}
	if list := top.get("profiles"); list != nil && json.Unmarshal(list, &file.profiles) != nil {
		return nil, errors.New("profiles must be a list of objects")
	}
	return file, nil
}

// profile returns nil if there is none of that name.
func (f *cliFile) profile(name string) object {
	for _, profile := range f.profiles {
		if profile.settings().text("name") == name {
			return profile
		}
	}
	return nil
}

// rereadProfile returns the file as it is now, and one profile of it.
func rereadProfile(path, name string) (*cliFile, object, error) {
	text, err := textfile.ReadUnchecked(path, maxProfileFileBytes)
	if err != nil {
		return nil, nil, err
	}
	file, err := parseCLIFile(path, text)
	if err != nil {
		return nil, nil, err
	}
	profile := file.profile(name)
	if profile == nil {
		return nil, nil, errors.New("the profile has been removed")
	}
	return file, profile, nil
}

// updateProfile changes some values of one profile and keeps all else.
func updateProfile(path, name string, changes object) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	// A rename would get past the mode, which is the owner's way to say "do not touch".
	if info.Mode()&0o200 == 0 {
		return fmt.Errorf("%s is read-only", path)
	}
	file, profile, err := rereadProfile(path, name)
	if err != nil {
		return err
	}
	for key, value := range changes {
		profile[profile.spelling(key)] = value
	}
	file.top[file.top.spelling("profiles")] = encodeJSON(file.profiles)
	var text bytes.Buffer
	if err := json.Indent(&text, encodeJSON(file.top), "", "\t"); err != nil {
		return err
	}
	text.WriteByte('\n')
	return textfile.Replace(path, text.Bytes())
}

// lockCLIFile keeps other Ramjet processes from using the same refresh token. The lock is a file
// of its own, since the other is replaced. Where none can be made, the work goes on without it.
func lockCLIFile(ctx context.Context, path string) (unlock func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, lockPatience)
	defer cancel()
	lock := flock.New(realPath(path) + ".lock")
	locked, err := lock.TryLockContext(ctx, 20*time.Millisecond)
	if _, cannotCreate := errors.AsType[*fs.PathError](err); !locked && !cannotCreate {
		return nil, fmt.Errorf("waiting for %s: %w", lock.Path(), err)
	}
	return func() { _ = lock.Unlock() }, nil
}

// realPath resolves a path as far as it can.
func realPath(path string) string {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	return path
}
