package kube

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

type member struct {
	name   string
	groups []Key
}

// A subscriber who replays the notices, and the groups, must both agree with a plain map.
func TestMirrorAgreesWithAMap(t *testing.T) {
	keys := []Key{{Name: "a"}, {Name: "b"}, {Name: "c"}}
	rapid.Check(t, func(t *rapid.T) {
		key := rapid.SampledFrom(keys)
		draw := func(of Key) *member {
			return &member{of.Name, rapid.SliceOfDistinct(key, rapid.ID).Draw(t, "groups")}
		}
		mirror := NewMirror(func(m *member) []Key { return m.groups })
		want, replayed, filled := map[Key]*member{}, map[Key]*member{}, false
		mirror.Subscribe(func(key Key, old, current *member) {
			if old != replayed[key] || mirror.Get(key) != current {
				t.Fatalf("told of %v -> %v for %v, which had %v", old, current, key, replayed[key])
			}
			replayed[key] = current
		})
		t.Repeat(map[string]func(*rapid.T){
			"set": func(t *rapid.T) {
				at := key.Draw(t, "key")
				want[at] = draw(at)
				mirror.Set(at, want[at])
			},
			"delete": func(t *rapid.T) {
				at := key.Draw(t, "key")
				delete(want, at)
				mirror.Set(at, nil)
			},
			"relist": func(t *rapid.T) {
				clear(want)
				for _, at := range rapid.SliceOf(key).Draw(t, "keys") {
					want[at] = draw(at)
				}
				mirror.Replace(maps.Clone(want))
				filled = true
			},
			"": func(t *rapid.T) {
				if mirror.Filled() != filled || len(mirror.All()) != len(want) {
					t.Fatalf("filled %v with %d values", mirror.Filled(), len(mirror.All()))
				}
				for _, at := range keys {
					if mirror.Get(at) != want[at] || replayed[at] != want[at] {
						t.Fatalf("%v: want %v, got %v, told %v", at, want[at], mirror.Get(at), replayed[at])
					}
					group := mirror.Group(at)
					belong := slices.DeleteFunc(slices.Collect(maps.Values(want)), func(m *member) bool { return !slices.Contains(m.groups, at) })
					if len(group) != len(belong) || slices.ContainsFunc(belong, func(m *member) bool { return !slices.Contains(group, m) }) {
						t.Fatalf("group %v: want %v, got %v", at, belong, group)
					}
				}
			},
		})
	})
}
