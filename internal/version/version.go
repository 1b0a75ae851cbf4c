// Package version reports which build of Ramjet is running.
package version

import "runtime/debug"

// stamped is set by the linker in release builds.
var stamped string

// String returns the release, the module version after `go install`, or "dev".
func String() string {
	if stamped != "" {
		return stamped
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
}
