package main

import (
	"errors"
	"strconv"
	"time"

	"github.com/spf13/pflag"

	"github.com/ramjet-dev/ramjet/internal/daemon"
	"github.com/ramjet-dev/ramjet/internal/inject"
)

type program struct {
	daemon.Options
	nodeName    string
	podsDir     string
	caFile      string
	probeSocket string
	probe       string
	callerRate  int
	stsRate     int
	warmTimeout time.Duration
}

func (p *program) AddFlags(flags *pflag.FlagSet) {
	p.Listen, p.MetricsListen, p.ShutdownDelay = ":"+strconv.Itoa(inject.DefaultAgentPort), ":9912", 2*time.Second
	p.Options.AddFlags(flags)
	flags.StringVar(&p.nodeName, "node-name", "", "this node's name (required)")
	flags.StringVar(&p.podsDir, "kubelet-pods-dir", "/var/lib/kubelet/pods", "the kubelet's pods folder, where projected tokens are read")
	flags.StringVar(&p.caFile, "ca-file", "", "a PEM file of authorities to trust for STS, besides the system's")
	flags.StringVar(&p.probeSocket, "probe-socket", "", "a Unix socket that serves this process's own /healthz and /readyz")
	flags.StringVar(&p.probe, "probe", "", "ready or live: ask the agent on --probe-socket, and exit")
	flags.IntVar(&p.callerRate, "caller-rate", 100, "requests a second that each address may make")
	flags.IntVar(&p.stsRate, "sts-rate", 20, "STS calls a second that this node may make")
	flags.DurationVar(&p.warmTimeout, "warm-timeout", time.Minute, "how long to wait for every credential before taking over from a running agent; 0 takes over at once")
}

func (p *program) validate() error {
	problems := []error{p.Validate()}
	require := func(holds bool, message string) {
		if !holds {
			problems = append(problems, errors.New(message))
		}
	}
	require(p.nodeName != "", "--node-name is required")
	require(p.callerRate > 0, "--caller-rate must be at least 1")
	require(p.stsRate > 0, "--sts-rate must be at least 1")
	require(p.warmTimeout >= 0, "--warm-timeout must not be negative")
	return errors.Join(problems...)
}
