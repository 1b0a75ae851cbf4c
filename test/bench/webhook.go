package main

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	admissionv1 "k8s.io/api/admission/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
	"github.com/ramjet-dev/ramjet/test/testbed"
)

func (c *cluster) measureWebhook(ctx context.Context, at *atSize) error {
	// The peak is the higher of a replica that saw the cluster grow and one that starts in it.
	if err := errors.Join(raisePeak(&at.WebhookRSS, &c.webhook.Process), c.webhook.Stop(), c.startWebhook(ctx)); err != nil {
		return err
	}
	at.WebhookReady = milliseconds(c.webhook.ReadyAfter)
	for _, step := range []func(context.Context, *atSize) error{c.awaitLeader, c.timePodCreation, c.countAPICalls, c.loadWebhook} {
		if err := step(ctx, at); err != nil {
			return err
		}
	}
	return nil
}

// awaitLeader waits until the replica has also listed every pod, as only the leader does.
func (c *cluster) awaitLeader(ctx context.Context, _ *atSize) error {
	return testbed.Until(ctx, func() (bool, error) {
		return strings.Contains(c.webhook.Log(), "Starting workers"), nil
	})
}

// timePodCreation takes turns with a pod that the API server does not send to the webhook.
func (c *cluster) timePodCreation(ctx context.Context, at *atSize) error {
	optedOut := c.newPod(namespace(0), "unbound")
	optedOut.Labels[v1alpha1.InjectionLabel] = v1alpha1.InjectionDisabled
	pods := []*corev1.Pod{optedOut, c.newPod(namespace(0), "service-0"), c.newPod(namespace(0), "unbound")}
	took := make([][]float64, len(pods))
	for range 200 {
		for i, template := range pods {
			pod, start := template.DeepCopy(), time.Now()
			if err := c.Client.Create(ctx, pod, client.DryRunAll); err != nil {
				return err
			}
			took[i] = append(took[i], milliseconds(time.Since(start)))
			if injected := pod.Labels[v1alpha1.DeliveryLabel] != ""; injected != (pod.Spec.ServiceAccountName != "unbound") {
				return fmt.Errorf("a pod of %s was wrongly admitted", pod.Spec.ServiceAccountName)
			}
		}
	}
	at.Create = median(took[0])
	at.BoundAdds, at.UnboundAdds = median(took[1])-at.Create, median(took[2])-at.Create
	return nil
}

func (c *cluster) countAPICalls(ctx context.Context, at *atSize) error {
	before, err := c.apiReads(ctx)
	if err != nil {
		return err
	}
	err = inParallel(0, 1000, func(int) error { return c.Client.Create(ctx, c.newPod(namespace(0), "unbound"), client.DryRunAll) })
	if err != nil {
		return err
	}
	after, err := c.apiReads(ctx)
	at.APICalls = after - before
	return err
}

func (c *cluster) apiReads(ctx context.Context) (float64, error) {
	metrics, err := c.webhook.Metrics(ctx)
	total := 0.0
	for line := range strings.Lines(metrics) {
		if strings.HasPrefix(line, "rest_client_requests_total{") && strings.Contains(line, `method="GET"`) {
			count, _ := strconv.ParseFloat(strings.Fields(line)[1], 64)
			total += count
		}
	}
	if err == nil && total == 0 {
		err = errors.New("the webhook's metrics count no API call")
	}
	return total, err
}

func (c *cluster) loadWebhook(ctx context.Context, at *atSize) error {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(c.webhook.CAPEM)
	one := caller{
		dial: (&tls.Dialer{Config: &tls.Config{RootCAs: roots}}).DialContext,
		request: fmt.Appendf(nil, "POST /mutate HTTP/1.1\r\nHost: webhook\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s",
			len(review), review),
	}
	conn, err := one.connect(ctx, c.webhook.Address)
	if err != nil {
		return err
	}
	defer conn.Close()
	if one.want, err = conn.exchange(one.request); err != nil {
		return err
	}
	var reply admissionv1.AdmissionReview
	const containersAndAnnotation = 4
	if json.Unmarshal(one.want, &reply) != nil || reply.Response == nil || !reply.Response.Allowed ||
		bytes.Count(reply.Response.Patch, []byte(testbed.RoleARN("app"))) != containersAndAnnotation {
		return fmt.Errorf("the review was not injected: %s", one.want)
	}
	at.Webhook, err = compare(ctx, c.webhook.Address, c.webhook.CertDir, slices.Repeat([]caller{one}, connections))
	return err
}
