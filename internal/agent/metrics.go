package agent

import (
	"math"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ramjet-dev/ramjet/internal/credentials"
)

// LeastTTLMetric is +Inf while no credential is held.
const LeastTTLMetric = "ramjet_agent_credential_min_ttl_seconds"

// metrics name no pod and no role: they are served on the node's address, where any pod can read them.
type metrics struct {
	requests                 *prometheus.CounterVec
	served                   prometheus.Counter
	renewed, failed, refused prometheus.Counter
}

func newMetrics(registry prometheus.Registerer, sessions func() []*session) *metrics {
	factory := promauto.With(registry)
	gauge := func(name, help string, start float64, fold func(float64, *credentials.Cache) float64) {
		factory.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 {
			value := start
			for _, s := range sessions() {
				value = fold(value, s.cache)
			}
			return value
		})
	}
	gauge("ramjet_agent_sessions", "Sessions that are kept fresh.", 0,
		func(count float64, _ *credentials.Cache) float64 { return count + 1 })
	gauge("ramjet_agent_sessions_failing", "Sessions whose last fetch failed.", 0,
		func(count float64, cache *credentials.Cache) float64 {
			if cache.Err() != nil {
				count++
			}
			return count
		})
	gauge(LeastTTLMetric, "Time left of the held credential that expires first.", math.Inf(1),
		func(least float64, cache *credentials.Cache) float64 {
			if held, ok := cache.Held(); ok {
				least = min(least, held.TTL.Seconds())
			}
			return least
		})

	requests := factory.NewCounterVec(prometheus.CounterOpts{
		Name: "ramjet_agent_requests_total", Help: "Requests for a credential, by the reply's Code.",
	}, []string{"code"})
	renewals := factory.NewCounterVec(prometheus.CounterOpts{
		Name: "ramjet_agent_renewals_total", Help: "Attempts to get a session's credential, by result.",
	}, []string{"result"})
	return &metrics{
		requests: requests,
		served:   requests.WithLabelValues(string(codeSuccess)),
		renewed:  renewals.WithLabelValues("success"),
		failed:   renewals.WithLabelValues("error"),
		refused:  renewals.WithLabelValues("refused"),
	}
}

func (m *metrics) countRenewal(err error) {
	switch {
	case err == nil:
		m.renewed.Inc()
	case credentials.IsRefusal(err):
		m.refused.Inc()
	default:
		m.failed.Inc()
	}
}
