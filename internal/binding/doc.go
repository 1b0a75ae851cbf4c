// Package binding decides which identity a ServiceAccount has: precedence, conflicts and grants.
// The webhook, the agent, the controller and the CLI all ask it, so they cannot disagree.
// It does no I/O.
package binding
