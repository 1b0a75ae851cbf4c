// Package limits floods the real binaries while they run under the chart's memory limits.
package limits
