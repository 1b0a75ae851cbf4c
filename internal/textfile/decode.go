package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"unicode/utf16"
	"unicode/utf8"
)

const byteOrderMark = '\uFEFF'

var errBrokenWideText = errors.New("the UTF-16 or UTF-32 text is cut short or damaged; save it as UTF-8")

// Decode returns text as UTF-8 with no byte-order mark. Line endings are left alone. A legacy
// code page cannot be told from another, so it is refused rather than guessed.
func Decode(data []byte) ([]byte, error) {
	text, err := transcode(data)
	if err != nil {
		return nil, err
	}
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if !utf8.Valid(line) {
			return nil, fmt.Errorf("line %d is not UTF-8; save the file as UTF-8", number)
		}
	}
	return text, nil
}

func transcode(data []byte) ([]byte, error) {
	for _, encoding := range wideEncodings {
		if encoding.opens(data) {
			var err error
			if data, err = encoding.decode(data); err != nil {
				return nil, err
			}
			break
		}
	}
	return bytes.TrimLeft(data, string(byteOrderMark)), nil
}

type wideEncoding struct {
	width int
	order binary.ByteOrder
}

// UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
var wideEncodings = []wideEncoding{
	{4, binary.LittleEndian}, {4, binary.BigEndian}, {2, binary.LittleEndian}, {2, binary.BigEndian},
}

func (e wideEncoding) unit(data []byte) rune {
	if e.width == 2 {
		return rune(e.order.Uint16(data))
	}
	return rune(e.order.Uint32(data)) //nolint:gosec // A value that overflows is an invalid rune, and is refused.
}

// opens looks for the mark or, failing that, for the zero bytes that pad an ASCII character.
func (e wideEncoding) opens(data []byte) bool {
	if len(data) < e.width {
		return false
	}
	first := e.unit(data)
	return first == byteOrderMark || (first > 0 && first < utf8.RuneSelf)
}

func (e wideEncoding) decode(data []byte) ([]byte, error) {
	if len(data)%e.width != 0 {
		return nil, errBrokenWideText
	}
	text := make([]byte, 0, len(data)/e.width)
	for ; len(data) > 0; data = data[e.width:] {
		char := e.unit(data)
		if e.width == 2 && utf16.IsSurrogate(char) && len(data) >= 4 {
			data = data[2:]
			if char = utf16.DecodeRune(char, e.unit(data)); char == utf8.RuneError {
				return nil, errBrokenWideText
			}
		}
		if !utf8.ValidRune(char) {
			return nil, errBrokenWideText
		}
		text = utf8.AppendRune(text, char)
	}
	return text, nil
}
