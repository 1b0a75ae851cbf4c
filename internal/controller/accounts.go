package controller

import (
	"context"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/tools/events"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/ramjet-dev/ramjet/internal/binding"
	"github.com/ramjet-dev/ramjet/internal/kube"
)

// accountReporter reconciles ServiceAccounts, however they are bound. It has one worker.
type accountReporter struct {
	*view
	events events.EventRecorder
	pace   *rate.Limiter
	gauge  *prometheus.GaugeVec
	// reported holds the counts that are not zero.
	reported map[kube.Key]int
}

func (r *accountReporter) Reconcile(ctx context.Context, key kube.Key) (reconcile.Result, error) {
	stale := r.outOfDate(key)
	if len(stale) == 0 {
		delete(r.reported, key)
		r.gauge.DeleteLabelValues(key.Namespace, key.Name)
		return reconcile.Result{}, nil
	}
	grew := len(stale) > r.reported[key]
	r.reported[key] = len(stale)
	r.gauge.WithLabelValues(key.Namespace, key.Name).Set(float64(len(stale)))

	// Where there is a RoleBinding, the event is on that.
	facts := r.Facts(key)
	if !grew || facts.Account == nil || binding.Winner(facts.Bindings, key.Namespace, key.Name) != nil {
		return reconcile.Result{}, nil
	}
	if err := r.pace.Wait(ctx); err != nil {
		return reconcile.Result{}, err
	}
	account := &corev1.ObjectReference{APIVersion: "v1", Kind: "ServiceAccount", Namespace: key.Namespace, Name: key.Name, UID: facts.Account.UID}
	warn(r.events, account, reasonOutOfDate, outOfDateNote(stale))
	return reconcile.Result{}, nil
}
