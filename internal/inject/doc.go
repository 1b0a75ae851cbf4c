// Package inject turns a pod and its identity into a JSON patch. It does no I/O.
//
// The patch is made of small operations and never re-encodes a container, so fields newer than
// these types survive. Applied to its own result, it finds nothing more to do.
package inject
