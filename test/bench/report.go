package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"text/tabwriter"
	"time"
)

// report is bench.json. Its first four figures are those of the largest size.
type report struct {
	WebhookVsFloor float64 `json:"webhook_vs_floor"`
	AgentVsFloor   float64 `json:"agent_vs_floor"`
	WebhookRSS     float64 `json:"webhook_rss_mib"`
	AgentRSS       float64 `json:"agent_rss_mib"`

	Sizes []*atSize `json:"sizes"`
}

type atSize struct {
	Size    int        `json:"objects_of_each_kind"`
	Webhook comparison `json:"webhook"`
	Agent   comparison `json:"agent"`

	WebhookRSS   float64 `json:"webhook_rss_mib"`
	AgentRSS     float64 `json:"agent_rss_mib"`
	WebhookReady float64 `json:"webhook_ready_ms"`
	AgentReady   float64 `json:"agent_ready_ms"`
	Create       float64 `json:"pod_create_without_ramjet_ms"`
	BoundAdds    float64 `json:"bound_pod_added_ms"`
	UnboundAdds  float64 `json:"unbound_pod_added_ms"`
	APICalls     float64 `json:"api_calls_per_1000_unbound_pods"`
	STSCalls     float64 `json:"sts_calls_for_250_pods"`
	Refusal      float64 `json:"delete_to_refusal_ms"`
}

type comparison struct {
	Ramjet speed   `json:"ramjet"`
	Floor  speed   `json:"floor"`
	Ratio  float64 `json:"ratio"`
}

type speed struct {
	PerSecond float64 `json:"requests_per_second"`
	P50       float64 `json:"p50_ms"`
	P99       float64 `json:"p99_ms"`
}

func (r *report) add(measured *atSize) {
	r.Sizes = append(r.Sizes, measured)
	r.WebhookVsFloor, r.AgentVsFloor = measured.Webhook.Ratio, measured.Agent.Ratio
	r.WebhookRSS, r.AgentRSS = measured.WebhookRSS, measured.AgentRSS
}

func (r *report) print() {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	defer table.Flush()
	fmt.Fprintln(table, "\nSERVER\tOBJECTS\tREQUESTS/S\tP50 MS\tP99 MS")
	for _, at := range r.Sizes {
		row := func(name string, of speed) {
			fmt.Fprintf(table, "%s\t%d\t%.0f\t%.2f\t%.2f\n", name, at.Size, of.PerSecond, of.P50, of.P99)
		}
		row("webhook", at.Webhook.Ramjet)
		row("  its floor", at.Webhook.Floor)
		row("agent", at.Agent.Ramjet)
		row("  its floor", at.Agent.Floor)
	}

	small, large := r.Sizes[0], r.Sizes[len(r.Sizes)-1]
	fmt.Fprintf(table, "\nFIGURE\tAT %d\tAT %d\tTARGET\n", small.Size, large.Size)
	row := func(name string, first, last float64, target string, met bool) {
		if !met {
			target += " MISSED"
		}
		fmt.Fprintf(table, "%s\t%.4g\t%.4g\t%s\n", name, first, last, target)
	}
	linear := func(name string, first, last float64) {
		row(name, first, last, "linear or better", last*float64(small.Size) <= first*float64(large.Size))
	}
	row("webhook_vs_floor", small.Webhook.Ratio, large.Webhook.Ratio, "0.33 or more", r.WebhookVsFloor >= 0.33)
	row("agent_vs_floor", small.Agent.Ratio, large.Agent.Ratio, "0.8 or more", r.AgentVsFloor >= 0.8)
	row("webhook_rss_mib", small.WebhookRSS, large.WebhookRSS, "100 or less", r.WebhookRSS <= 100)
	row("agent_rss_mib", small.AgentRSS, large.AgentRSS, "48 or less", r.AgentRSS <= 48)
	linear("webhook_ready_ms", small.WebhookReady, large.WebhookReady)
	linear("agent_ready_ms", small.AgentReady, large.AgentReady)
	row("pod_create_without_ramjet_ms", small.Create, large.Create, "", true)
	linear("bound_pod_added_ms", small.BoundAdds, large.BoundAdds)
	linear("unbound_pod_added_ms", small.UnboundAdds, large.UnboundAdds)
	linear("api_calls_per_1000_unbound_pods", small.APICalls, large.APICalls)
	row("sts_calls_for_250_pods", small.STSCalls, large.STSCalls, "10", max(small.STSCalls, large.STSCalls) <= 10)
	row("delete_to_refusal_ms", small.Refusal, large.Refusal, "under 1000", max(small.Refusal, large.Refusal) < 1000)
}

func (r *report) write(name string) error {
	text, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	return os.WriteFile(name, append(text, '\n'), 0o644)
}

func milliseconds(duration time.Duration) float64 { return duration.Seconds() * 1000 }

func percentile[T cmp.Ordered](values []T, percent int) T {
	slices.Sort(values)
	return values[len(values)*percent/100]
}

func median[T cmp.Ordered](values []T) T { return percentile(values, 50) }
