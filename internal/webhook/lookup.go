package webhook

import (
	"context"
	"errors"

	corev1 "k8s.io/api/core/v1"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
	"github.com/ramjet-dev/ramjet/internal/binding"
	"github.com/ramjet-dev/ramjet/internal/inject"
	"github.com/ramjet-dev/ramjet/internal/kube"
)

// lookup finds what binds a pod: in the mirrors if they say that something does, else live,
// since the mirrors may not yet show what was created just before the pod.
type lookup struct {
	cluster    binding.Cluster
	catalog    *kube.Catalog
	bindings   *sharedRead[string, []*v1alpha1.RoleBinding]
	accounts   *sharedRead[kube.Key, *kube.Account]
	namespaces *sharedRead[string, *inject.Namespace]
}

func newLookup(cluster binding.Cluster, catalog *kube.Catalog, client *kube.Client) *lookup {
	return &lookup{
		cluster:  cluster,
		catalog:  catalog,
		bindings: newSharedRead(client.ListBindings),
		accounts: newSharedRead(func(ctx context.Context, key kube.Key) (*kube.Account, error) {
			var account corev1.ServiceAccount
			if found, err := client.Get(ctx, "serviceaccounts", key, &account); !found {
				return nil, err
			}
			return kube.PickAccount(&account), nil
		}),
		namespaces: newSharedRead(func(ctx context.Context, name string) (*inject.Namespace, error) {
			var namespace corev1.Namespace
			if found, err := client.Get(ctx, "namespaces", kube.Key{Name: name}, &namespace); !found {
				return nil, err
			}
			return kube.PickNamespace(&namespace), nil
		}),
	}
}

func (l *lookup) decide(ctx context.Context, namespace string, pod *inject.Pod) (inject.Namespace, binding.Decision, error) {
	addonLabel := pod.AddonEnabled(inject.Namespace{})
	facts := l.catalog.Facts(kube.Key{Namespace: namespace, Name: pod.ServiceAccount()})
	subject := facts.Subject(addonLabel)
	decision := l.cluster.Resolve(subject)
	// Where the add-on may have been at work, only the ServiceAccount tells what it wrote.
	if decision.Identity != nil && facts.Namespace != nil && (facts.Account != nil || !subject.AddonEnabled) {
		return facts.Labels(), decision, nil
	}
	facts, err := l.confirm(ctx, facts)
	return facts.Labels(), l.cluster.Resolve(facts.Subject(addonLabel)), err
}

func (l *lookup) confirm(ctx context.Context, facts kube.Facts) (kube.Facts, error) {
	bindings, account := l.bindings.start(facts.Key.Namespace), l.accounts.start(facts.Key)
	var bindingsErr, accountErr, namespaceErr error
	facts.Bindings, bindingsErr = bindings.wait(ctx)
	facts.Account, accountErr = account.wait(ctx)
	// A namespace's labels matter only to a pod that something might bind.
	subject := facts.Subject(true)
	if subject.Annotations != (binding.Annotations{}) || binding.Winner(facts.Bindings, subject.Namespace, subject.ServiceAccount) != nil {
		facts.Namespace, namespaceErr = l.namespaces.start(facts.Key.Namespace).wait(ctx)
	}
	return facts, errors.Join(bindingsErr, accountErr, namespaceErr)
}
