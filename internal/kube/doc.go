// Package kube reads the cluster for the webhook and the agent, in little memory: its client
// knows two API groups, and its mirrors keep only what their users pick from each object.
package kube
