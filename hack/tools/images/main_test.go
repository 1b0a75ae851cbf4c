package main

import (
	"archive/tar"
	"bytes"
	"io"
	"log"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-containerregistry/pkg/name"
	"github.com/google/go-containerregistry/pkg/registry"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/remote"
	"github.com/google/go-containerregistry/pkg/v1/validate"
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// tarballFor builds an image whose one program holds the architecture's name.
func tarballFor(t *testing.T, arch string, modified time.Time) string {
	t.Helper()
	program, output := filepath.Join(t.TempDir(), "program"), filepath.Join(t.TempDir(), "image.tar")
	if err := os.WriteFile(program, []byte(arch), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.Chtimes(program, modified, modified); err != nil {
		t.Fatal(err)
	}
	args := []string{"build", "-arch", arch, "-tag", "ramjet:v1", "-entrypoint", "ramjet", "-o", output, program + "=/usr/local/bin/ramjet"}
	if err := run(args, io.Discard); err != nil {
		t.Fatal(err)
	}
	return output
}

func TestPushedImageServesEachArchitecture(t *testing.T) {
	t.Setenv("HOME", t.TempDir())
	t.Setenv("DOCKER_CONFIG", t.TempDir())
	server := httptest.NewServer(registry.New(registry.Logger(log.New(io.Discard, "", 0))))
	defer server.Close()
	repository := server.Listener.Addr().String() + "/ramjet"

	var out strings.Builder
	args := []string{"push", "-default-tag", "v1", repository, tarballFor(t, "amd64", time.Now()), tarballFor(t, "arm64", time.Now())}
	if err := run(args, &out); err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(out.String(), "image.repository="+repository+" ") {
		t.Errorf("the output does not give the chart's value: %s", &out)
	}

	tag := must(name.NewTag(repository + ":v1"))(t)
	for _, arch := range []string{"amd64", "arm64"} {
		image := must(remote.Image(tag, remote.WithPlatform(v1.Platform{OS: "linux", Architecture: arch})))(t)
		if err := validate.Image(image); err != nil {
			t.Error(err)
		}
		if user := must(image.ConfigFile())(t).Config.User; user != "65532:65532" {
			t.Errorf("%s runs as %q", arch, user)
		}
		contents, modes := map[string]string{}, map[string]int64{}
		files := tar.NewReader(mutate.Extract(image))
		for header, err := files.Next(); err == nil; header, err = files.Next() {
			contents[header.Name], modes[header.Name] = string(must(io.ReadAll(files))(t)), header.Mode
		}
		if got, mode := contents["usr/local/bin/ramjet"], modes["usr/local/bin/ramjet"]; got != arch || mode != 0o755 {
			t.Errorf("%s holds the program for %q with mode %o", arch, got, mode)
		}
		if roots := strings.Count(contents[rootsPath], "BEGIN CERTIFICATE"); roots < 50 {
			t.Errorf("%s holds %d CA roots", arch, roots)
		}
	}
}

func TestBuildsAreReproducible(t *testing.T) {
	first := must(os.ReadFile(tarballFor(t, "amd64", time.Unix(1, 0))))(t)
	second := must(os.ReadFile(tarballFor(t, "amd64", time.Now())))(t)
	if !bytes.Equal(first, second) {
		t.Error("the same files gave different tarballs")
	}
}

func TestBadArgumentsAreNamed(t *testing.T) {
	build := "build -arch amd64 -tag ramjet:v1 -entrypoint ramjet -o " + filepath.Join(t.TempDir(), "image.tar")
	for command, want := range map[string]string{
		"":                                    "usage:",
		build:                                 "usage:",
		build + " main.go":                    "is not SOURCE=/DESTINATION",
		build + " absent=/absent":             "no such file",
		"push ramjet absent.tar":              "names no registry",
		"push 127.0.0.1:1/ramjet absent.tar":  "reading absent.tar",
		"push 127.0.0.1:1/ramjet:+ image.tar": "tag can only contain",
	} {
		if err := run(strings.Fields(command), io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", command, err, want)
		}
	}
}
