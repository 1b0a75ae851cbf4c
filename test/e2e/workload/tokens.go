//go:build e2e

package main

import (
	"bytes"
	"encoding/base64"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ramjet-dev/ramjet/test/e2e/report"
)

const maxTokenBytes = 20000

// findTokens lists the container's own files that hold a token for STS.
func findTokens() report.Report {
	var found []string
	err := filepath.WalkDir("/", func(path string, entry fs.DirEntry, _ error) error {
		if slices.Contains([]string{"/proc", "/sys", "/dev"}, path) {
			return fs.SkipDir
		}
		if entry.Type().IsRegular() && holdsSTSToken(path) {
			found = append(found, path)
		}
		return nil
	})
	if err != nil {
		return failure(err)
	}
	return report.Report{Detail: strings.Join(found, " ")}
}

func holdsSTSToken(path string) bool {
	if info, err := os.Stat(path); err != nil || info.Size() > maxTokenBytes {
		return false
	}
	content, _ := os.ReadFile(path)
	parts := strings.Split(string(content), ".")
	if len(parts) != 3 {
		return false
	}
	claims, _ := base64.RawURLEncoding.DecodeString(parts[1])
	return bytes.Contains(claims, []byte("sts.aliyuncs.com"))
}
