package fakecloud

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// policy is RAM's policy language, which trust policies and session policies share.
type policy struct {
	Version   string
	Statement oneOrMany[statement]
}

type statement struct {
	Sid         string `json:",omitempty"`
	Effect      string
	Action      oneOrMany[string]                       `json:",omitempty"`
	NotAction   oneOrMany[string]                       `json:",omitempty"`
	Resource    oneOrMany[string]                       `json:",omitempty"`
	NotResource oneOrMany[string]                       `json:",omitempty"`
	Principal   map[string]oneOrMany[string]            `json:",omitempty"`
	Condition   map[string]map[string]oneOrMany[string] `json:",omitempty"`
}

// oneOrMany is a list that may be written as its only item.
type oneOrMany[T statement | string] []T

func (list *oneOrMany[T]) UnmarshalJSON(data []byte) error {
	text := string(data)
	if !strings.HasPrefix(text, "[") {
		text = "[" + text + "]"
	}
	return decodeStrictly(text, (*[]T)(list))
}

func decodeStrictly[T any](text string, into *T) error {
	if !json.Valid([]byte(text)) {
		return errors.New("not JSON")
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}

func parsePolicy(text string, check func(statement) error) (policy, error) {
	var parsed policy
	if err := decodeStrictly(text, &parsed); err != nil {
		return policy{}, err
	}
	if parsed.Version != "1" || len(parsed.Statement) == 0 {
		return policy{}, errors.New(`a policy needs Version "1" and a Statement`)
	}
	for _, each := range parsed.Statement {
		if each.Effect != "Allow" && each.Effect != "Deny" {
			return policy{}, fmt.Errorf("the Effect %q is neither Allow nor Deny", each.Effect)
		}
		if err := check(each); err != nil {
			return policy{}, err
		}
	}
	return parsed, nil
}

// allows reports whether some statement that applies allows, and none denies.
func (p policy) allows(applies func(statement) bool) bool {
	allowed := false
	for _, each := range p.Statement {
		if applies(each) {
			if each.Effect == "Deny" {
				return false
			}
			allowed = true
		}
	}
	return allowed
}

func checkPermissionStatement(s statement) error {
	if (len(s.Action) == 0) == (len(s.NotAction) == 0) || (len(s.Resource) == 0) == (len(s.NotResource) == 0) || s.Principal != nil {
		return errors.New("a statement needs an Action and a Resource, and takes no Principal")
	}
	return nil
}

// sessionAllows applies a session's policy. Roles and users themselves may do anything, and the
// conditions of a session policy are taken to hold.
func sessionAllows(caller Identity, action, resource string) bool {
	if caller.Policy == "" {
		return true
	}
	narrowed, _ := parsePolicy(caller.Policy, checkPermissionStatement)
	covers := func(listed, excepted []string, value string) bool {
		return anyLike(listed, value) || (len(excepted) > 0 && !anyLike(excepted, value))
	}
	return narrowed.allows(func(s statement) bool {
		return covers(s.Action, s.NotAction, action) && covers(s.Resource, s.NotResource, resource)
	})
}

var wildcards = strings.NewReplacer(`\*`, ".*", `\?`, ".")

func anyLike(patterns []string, value string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		return regexp.MustCompile("^" + wildcards.Replace(regexp.QuoteMeta(pattern)) + "$").MatchString(value)
	})
}
