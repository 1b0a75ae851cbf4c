package credentials

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"gopkg.in/ini.v1"
)

var unixLineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// parseINI returns the values of each section.
func parseINI(data []byte) (map[string]map[string]string, error) {
	text := unixLineEnds.Replace(string(data))
	// The library would cut a value at a # inside quotes, so iniValue deals with both.
	file, err := ini.LoadSources(ini.LoadOptions{IgnoreInlineComment: true, PreserveSurroundedQuote: true, IgnoreContinuation: true}, []byte(text))
	if err != nil {
		return nil, iniSyntaxError(text, err)
	}
	sections := map[string]map[string]string{}
	for _, section := range file.Sections() {
		values := map[string]string{}
		for _, key := range section.Keys() {
			values[normalKey(key.Name())] = iniValue(key.Value())
		}
		if section.Name() != ini.DefaultSection || len(values) > 0 {
			sections[strings.TrimSpace(section.Name())] = values
		}
	}
	return sections, nil
}

// iniSyntaxError gives a line's number where the library's error ends with its text.
func iniSyntaxError(text string, cause error) error {
	const expected = "is not a [section], a key = value pair or a comment"
	quoted := strings.TrimSpace(cause.Error())
	index := slices.IndexFunc(strings.Split(text, "\n"), func(line string) bool {
		return strings.HasSuffix(quoted, ": "+strings.TrimSpace(line))
	})
	if index < 0 {
		return errors.New("a line " + expected)
	}
	return fmt.Errorf("line %d %s", index+1, expected)
}

// iniValue drops the quotes around a value and the comment after it. A comment starts at a # or ;
// that follows white space, outside those quotes and outside a JSON object.
func iniValue(raw string) string {
	if raw == "" {
		return ""
	}
	commentFrom := 1
	switch first := raw[0]; first {
	case '"', '\'':
		for end := 1; end < len(raw); end++ {
			if rest := raw[end+1:]; raw[end] == first && (rest == "" || startsComment(rest)) {
				return raw[1:end]
			}
		}
	case '{':
		if decoder := json.NewDecoder(strings.NewReader(raw)); decoder.Decode(new(json.RawMessage)) == nil {
			commentFrom = int(decoder.InputOffset())
		}
	case '#', ';':
		// A secret may begin with either, but has no space after it.
		if len(raw) == 1 || isBlank(raw[1]) {
			return ""
		}
	}
	for i := commentFrom; i < len(raw); i++ {
		if isBlank(raw[i-1]) && (raw[i] == '#' || raw[i] == ';') {
			return strings.TrimSpace(raw[:i])
		}
	}
	return raw
}

func startsComment(rest string) bool {
	comment := strings.TrimLeft(rest, " \t")
	return comment != rest && (strings.HasPrefix(comment, "#") || strings.HasPrefix(comment, ";"))
}

func isBlank(char byte) bool { return char == ' ' || char == '\t' }
