package credentials

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"unicode/utf8"
)

// object is a JSON object whose values are kept as written, so that unknown ones survive a rewrite.
type object map[string]json.RawMessage

// parseObject gives only the place of a fault, since encoding/json's errors quote the text.
func parseObject(text []byte) (object, error) {
	var parsed object
	err := json.Unmarshal(text, &parsed)
	if syntax, broken := errors.AsType[*json.SyntaxError](err); broken {
		before := text[:syntax.Offset]
		line, column := bytes.Count(before, []byte("\n"))+1, len(before)-bytes.LastIndexByte(before, '\n')-1
		err := fmt.Errorf("broken JSON at line %d, column %d", line, column)
		if !utf8.Valid(text) {
			// In GBK and Shift JIS, the second byte of a character can be a backslash.
			err = fmt.Errorf("%w, in text that is not UTF-8; save it as UTF-8", err)
		}
		return nil, err
	}
	if err != nil || parsed == nil {
		return nil, errors.New("not a JSON object")
	}
	return parsed, nil
}

// spelling returns a key as the object writes it, which may be in another case.
func (o object) spelling(key string) string {
	if _, exact := o[key]; !exact {
		for _, written := range slices.Sorted(maps.Keys(o)) {
			if normalKey(written) == normalKey(key) {
				return written
			}
		}
	}
	return key
}

func (o object) get(key string) json.RawMessage { return o[o.spelling(key)] }

// settings reads every value as text, so a number may be in quotes and a policy need not be.
func (o object) settings() *settings {
	return &settings{lookup: func(key string) string {
		raw := o.get(key)
		var text string
		if json.Unmarshal(raw, &text) == nil {
			return text
		}
		var compact bytes.Buffer
		_ = json.Compact(&compact, raw) // It fails only for a missing value, which stays empty.
		return compact.String()
	}}
}

// encodeJSON leaves <, > and & as they are. It takes only values that cannot fail to encode.
func encodeJSON[T string | int64 | object | []object | uriReply](value T) json.RawMessage {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value)
	return bytes.TrimSpace(text.Bytes())
}
