package textfile_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"

	"github.com/ramjet-dev/ramjet/internal/textfile"
)

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	encodings := []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	}
	rapid.Check(t, func(t *rapid.T) {
		text := "[a]\r\n密钥😀" + rapid.String().Draw(t, "text")
		for _, each := range encodings {
			data, err := each.NewEncoder().Bytes([]byte(text))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := textfile.Decode(data); err != nil || string(got) != text {
				t.Fatalf("%v: got %q, %v", each, got, err)
			}
		}
	})
}

func TestDamagedTextIsRefused(t *testing.T) {
	for data, want := range map[string]string{
		"a\ncaf\xe9\n":                     "line 2 is not UTF-8",
		"\xff\xfea\x00b":                   "cut short",
		"\xff\xfea\x00\x3d\xd8":            "damaged",
		"\xff\xfea\x00\x3d\xd8b\x00":       "damaged",
		"\xff\xfe\x00\x00\xff\xff\xff\xff": "damaged",
	} {
		if _, err := textfile.Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", data, err, want)
		}
	}
}

func TestRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	if _, err := textfile.Read(path, 4); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing file: %v", err)
	}
	if err := os.WriteFile(path, []byte("caf\xe9"), 0o600); err != nil {
		t.Fatal(err)
	}
	if text, err := textfile.ReadUnchecked(path, 4); err != nil || string(text) != "caf\xe9" {
		t.Errorf("at the limit: %q, %v", text, err)
	}
	if _, err := textfile.Read(path, 4); err == nil || !strings.Contains(err.Error(), path+": line 1") {
		t.Errorf("legacy code page: %v", err)
	}
	if _, err := textfile.ReadUnchecked(path, 3); err == nil || !strings.Contains(err.Error(), "limit of 3 bytes") {
		t.Errorf("past the limit: %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"", "a", "\xef\xbb\xbf{}", "\xff\xfea\x00", "\x00a\xd8\x3d\xde\x00", "\x00\x00\xfe\xff\x00\x11\x00\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := textfile.Decode(data); err == nil && (!utf8.Valid(text) || strings.HasPrefix(string(text), "\uFEFF")) {
			t.Fatalf("%q gave %q", data, text)
		}
	})
}
