package main

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sync/errgroup"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
	"github.com/ramjet-dev/ramjet/test/testbed"
)

// review is of a pod of three containers, whose ServiceAccount is default/app.
//
//go:embed review.json
var review []byte

const (
	namespaces     = 100
	annotationSize = 8 << 10
)

// cluster is filled with ServiceAccounts, bindings and pods, as many of one as of another.
type cluster struct {
	*testbed.Bed
	webhook  *testbed.Webhook
	template corev1.Pod
	size     int
}

func newCluster(ctx context.Context, bed *testbed.Bed) (*cluster, error) {
	var parsed struct{ Request struct{ Object corev1.Pod } }
	if err := json.Unmarshal(review, &parsed); err != nil {
		return nil, err
	}
	c := &cluster{Bed: bed, template: parsed.Request.Object}
	err := inParallel(0, namespaces, func(i int) error {
		return bed.Client.Create(ctx, &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{Name: namespace(i)}})
	})
	unbound := &corev1.ServiceAccount{ObjectMeta: metav1.ObjectMeta{Namespace: namespace(0), Name: "unbound"}}
	return c, errors.Join(err, c.bind(ctx, "default", "app", v1alpha1.DeliveryToken), bed.Client.Create(ctx, unbound), c.startWebhook(ctx))
}

func namespace(i int) string { return fmt.Sprint("team", i%namespaces) }

func inParallel(from, to int, do func(i int) error) error {
	group, failed := errgroup.WithContext(context.Background())
	group.SetLimit(connections)
	for i := from; i < to && failed.Err() == nil; i++ {
		group.Go(func() error { return do(i) })
	}
	return group.Wait()
}

func (c *cluster) startWebhook(ctx context.Context) error {
	var err error
	if c.webhook, err = c.StartWebhook(ctx, testbed.Launch{}); err != nil {
		return err
	}
	return c.Register(ctx, c.webhook)
}

// bind creates a ServiceAccount, and binds it to the role of its name.
func (c *cluster) bind(ctx context.Context, namespace, name string, delivery v1alpha1.Delivery) error {
	account := &corev1.ServiceAccount{ObjectMeta: metav1.ObjectMeta{
		Namespace: namespace, Name: name, Annotations: map[string]string{"example.test/notes": strings.Repeat("x", annotationSize)},
	}}
	return errors.Join(c.Client.Create(ctx, account), c.Client.Create(ctx, &v1alpha1.RoleBinding{
		ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: name},
		Spec: v1alpha1.RoleBindingSpec{
			ServiceAccounts: []v1alpha1.ServiceAccountName{v1alpha1.ServiceAccountName(name)}, RoleName: name, Delivery: delivery,
		},
	}))
}

// newPod returns the review's pod, for another ServiceAccount.
func (c *cluster) newPod(namespace, serviceAccount string) *corev1.Pod {
	pod := c.template.DeepCopy()
	pod.Namespace, pod.Spec.ServiceAccountName, pod.ManagedFields = namespace, serviceAccount, nil
	return pod
}

func (c *cluster) grow(ctx context.Context, size int) error {
	name := func(i int) string { return fmt.Sprint("service-", i) }
	progress("Creating ServiceAccounts and bindings, up to %d", size)
	err := inParallel(c.size, size, func(i int) error { return c.bind(ctx, namespace(i), name(i), v1alpha1.DeliveryToken) })
	if err != nil {
		return err
	}
	progress("Creating their pods")
	err = inParallel(c.size, size, func(i int) error {
		pod := c.newPod(namespace(i), name(i))
		pod.Spec.NodeName = "elsewhere"
		return c.Client.Create(ctx, pod)
	})
	c.size = size
	return err
}

func (c *cluster) measure(ctx context.Context, size int, into *report) error {
	if err := c.grow(ctx, size); err != nil {
		return err
	}
	at := &atSize{Size: size}
	progress("Measuring the webhook")
	if err := c.measureWebhook(ctx, at); err != nil {
		return err
	}
	progress("Measuring the agent")
	if err := c.measureAgent(ctx, at); err != nil {
		return err
	}
	err := raisePeak(&at.WebhookRSS, &c.webhook.Process)
	into.add(at)
	return err
}

func raisePeak(peak *float64, of *testbed.Process) error {
	own, err := of.PeakMiB()
	*peak = max(*peak, own)
	return err
}
