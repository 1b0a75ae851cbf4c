// Package chart tests the Helm chart as real Helm renders it, and the image tool.
package chart
