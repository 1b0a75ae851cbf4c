package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/go-logr/logr"
	"github.com/spf13/pflag"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
	"k8s.io/klog/v2"

	"github.com/ramjet-dev/ramjet/internal/binding"
	"github.com/ramjet-dev/ramjet/internal/discovery"
	"github.com/ramjet-dev/ramjet/internal/kube"
	"github.com/ramjet-dev/ramjet/internal/version"
)

// Options are the flags that both programs take. Values set before AddFlags are the defaults.
type Options struct {
	Cluster       binding.Cluster
	Listen        string
	MetricsListen string
	ShutdownDelay time.Duration

	kubeconfig string
	logLevel   string
}

// AddFlags registers the options.
func (o *Options) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.Cluster.AccountID, "account-id", "", "the Alibaba Cloud account's id (default: from the cluster)")
	flags.StringVar(&o.Cluster.ID, "cluster-id", "", "the ACK cluster's id (default: from the cluster)")
	flags.StringVar(&o.Cluster.Region, "region", "", "the cluster's region (default: from the cluster)")
	flags.StringVar(&o.Cluster.STSEndpoint, "sts-endpoint", "", "an STS host or URL to use in place of each region's")
	flags.BoolVar(&o.Cluster.STSVPC, "sts-vpc", true, "use a region's VPC endpoint for STS, not its public one")
	flags.StringVar(&o.Listen, "listen", o.Listen, "the address to serve on")
	flags.StringVar(&o.MetricsListen, "metrics-listen", o.MetricsListen, "the address for /metrics")
	flags.DurationVar(&o.ShutdownDelay, "shutdown-delay", o.ShutdownDelay, "how long to go on serving after SIGTERM, while traffic moves away")
	flags.StringVar(&o.kubeconfig, "kubeconfig", "", "a kubeconfig file (default: $KUBECONFIG, else the pod's ServiceAccount)")
	flags.StringVar(&o.logLevel, "log-level", "info", "debug, info, warn or error")
}

// Validate names each flag that is wrong.
func (o *Options) Validate() error {
	problems := []error{
		discovery.Validate(o.Cluster), CheckAddress("--listen", o.Listen), CheckAddress("--metrics-listen", o.MetricsListen),
		discovery.ValidateEndpoint(o.Cluster),
	}
	if o.ShutdownDelay < 0 {
		problems = append(problems, errors.New("--shutdown-delay must not be negative"))
	}
	return errors.Join(problems...)
}

// CheckAddress checks the value of a flag that gives an address to listen on.
func CheckAddress(flag, address string) error {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = net.DefaultResolver.LookupPort(context.Background(), "tcp", port)
	}
	if err != nil {
		return fmt.Errorf("%s: %w; write host:port or :port", flag, err)
	}
	return nil
}

// Environment is what a program runs in.
type Environment struct {
	Log     logr.Logger
	Config  *rest.Config
	Client  *kube.Client
	Cluster binding.Cluster
}

// Connect sets up logging, reaches the API server and discovers the cluster's settings. It waits
// out an API server that is down. node is this program's node, if it may read no other.
func (o *Options) Connect(ctx context.Context, component, node string) (*Environment, error) {
	log, err := newLogger(o.logLevel)
	if err != nil {
		return nil, err
	}
	klog.SetLogger(log)

	rules := clientcmd.NewDefaultClientConfigLoadingRules()
	rules.ExplicitPath = o.kubeconfig
	config, err := clientcmd.NewNonInteractiveDeferredLoadingClientConfig(rules, nil).ClientConfig()
	if err != nil {
		return nil, fmt.Errorf("--kubeconfig: %w", err)
	}
	// Live reads are on the path of pod creation, where client-go's 5 a second would stall a rollout.
	config.QPS, config.Burst = 500, 1000
	config.UserAgent = "ramjet-" + component + "/" + version.String()
	env := &Environment{Log: log, Config: config}
	if env.Client, err = kube.NewClient(config); err != nil {
		return nil, fmt.Errorf("--kubeconfig: %w", err)
	}
	if env.Cluster, err = o.discover(ctx, env, node); err != nil {
		return nil, err
	}
	log.Info("Starting", "component", component, "version", version.String(),
		"accountID", env.Cluster.AccountID, "clusterID", env.Cluster.ID, "region", env.Cluster.Region)
	if env.Cluster.ID == "" {
		log.Error(binding.ErrNoProvider, "The cluster id could not be discovered")
	}
	return env, nil
}

func (o *Options) discover(ctx context.Context, env *Environment, node string) (binding.Cluster, error) {
	const patience, pause = 15 * time.Second, 2 * time.Second
	for {
		attempt, cancel := context.WithTimeout(ctx, patience)
		cluster, err := discovery.Complete(attempt, env.Client, o.Cluster, node)
		cancel()
		if err == nil || errors.Is(err, discovery.ErrIncomplete) {
			return cluster, err
		}
		env.Log.Error(err, "Waiting for the API server")
		select {
		case <-ctx.Done():
			return cluster, ctx.Err()
		case <-time.After(pause):
		}
	}
}
