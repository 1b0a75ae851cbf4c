//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"text/tabwriter"
	"time"

	corev1 "k8s.io/api/core/v1"
)

// fault is something that goes wrong while pods ask for credentials and are created.
type fault struct {
	name    string
	inflict func(*testing.T, *counts)
	// No request of any kind may ever be wrong, and only these may fail.
	credentialsMayFail, admissionsMayFail bool
	// noAPI says that no pod can be created meanwhile.
	noAPI bool
}

// counts are the requests made during one fault.
type counts struct{ credentials, asNeighbours, admissions tally }

// faultRun is a release under load from two tenants, one in each admission tier.
type faultRun struct {
	*cluster
	tenants []tenant
	// askers maps the pods that ask throughout, by report name, to their roles.
	askers map[string]string
	table  *tabwriter.Writer
}

func TestFaults(t *testing.T) {
	churnPods, outage := 200, time.Minute
	if testing.Short() {
		churnPods, outage = 50, 15*time.Second
	}
	r := newFaultRun(t)
	for _, each := range []fault{
		{name: "agent upgraded", inflict: func(t *testing.T, _ *counts) { r.roll(t, agent) }},
		{name: "webhook upgraded", inflict: func(t *testing.T, _ *counts) { r.roll(t, webhook) }},
		{name: "webhook pod deleted", inflict: func(t *testing.T, _ *counts) {
			r.run(t, "kubectl", "delete", "pod", "--namespace", releaseNamespace, r.pods(t, webhook)[0].Name)
			r.awaitSteady(t)
		}},
		{name: "CA rotated", inflict: func(t *testing.T, _ *counts) { r.rotateCA(t) }},
		// The API server does not retry a webhook call, and calls a dead replica until the kubelet reports it.
		{name: "webhook SIGKILL", admissionsMayFail: true, inflict: func(t *testing.T, _ *counts) { r.crash(t, webhook) }},
		{name: "agent SIGKILL", credentialsMayFail: true, inflict: func(t *testing.T, _ *counts) { r.crash(t, agent) }},
		{name: fmt.Sprintf("%d pods churning", churnPods), inflict: func(t *testing.T, into *counts) { r.churn(t, into, churnPods) }},
		{name: fmt.Sprintf("API server down %.0f s", outage.Seconds()), noAPI: true, inflict: func(t *testing.T, into *counts) {
			r.stopAPIServer(t, outage)
			r.runNewPod(t, into)
		}},
	} {
		t.Run(each.name, func(t *testing.T) { r.measure(t, each) })
	}
	fmt.Println()
	check(t, r.table.Flush())
	fmt.Println()
}

func newFaultRun(t *testing.T) *faultRun {
	r := &faultRun{cluster: newCluster(t), askers: map[string]string{}, table: tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0)}
	fmt.Fprintln(r.table, "FAULT\tREQUESTS FOR\tMADE\tFAILED\tWRONG")
	defer r.describeOnFailure(t)
	r.install(t, "--wait")
	r.tenants = []tenant{r.newTenant(t, "shop", nil), r.newTenant(t, "bank", required)}
	for _, n := range r.tenants {
		for range 2 {
			r.askers[reportName(n.start(t, nextName(), "agent", "ask-steadily"))] = n.role("agent")
		}
	}
	for name, role := range r.askers {
		r.reports.wantRole(t, name, role)
	}
	return r
}

func (r *faultRun) measure(t *testing.T, f fault) {
	defer r.describeOnFailure(t)
	var counted counts
	before := r.askedSoFar()
	func() {
		if !f.noAPI {
			defer admit(t, &counted.admissions, r.tenants...)()
		}
		// A pod that missed injection would be counted again here, as a failed request.
		if !f.noAPI && !f.admissionsMayFail {
			defer repeat(time.Second, func() { r.runNewPod(t, &counted) })()
		}
		f.inflict(t, &counted)
		r.awaitServed(t)
	}()
	for name, role := range r.askers {
		for _, got := range r.reports.all(name)[before[name]:] {
			counted.credentials.addOutcome(name, got, role)
		}
	}
	r.record(t, f.name, "own credential", &counted.credentials, f.credentialsMayFail)
	if counted.asNeighbours.requests > 0 {
		r.record(t, f.name, "a neighbour's", &counted.asNeighbours, false)
	}
	if !f.noAPI {
		r.record(t, f.name, "pod creation", &counted.admissions, f.admissionsMayFail)
	}
}

func (r *faultRun) runNewPod(t *testing.T, into *counts) {
	r.tenants[0].runOnce(t, &into.credentials, "ask", func(*corev1.Pod) {})
}

func (r *faultRun) record(t *testing.T, name, kind string, counted *tally, mayFail bool) {
	t.Helper()
	fmt.Fprintf(r.table, "%s\t%s\t%d\t%d\t%d\n", name, kind, counted.requests, counted.failed, counted.wrong)
	if mayFail {
		counted.wantNoneWrong(t)
	} else {
		counted.wantAllRight(t)
	}
}

func (r *faultRun) askedSoFar() map[string]int {
	counts := map[string]int{}
	for name := range r.askers {
		counts[name] = len(r.reports.all(name))
	}
	return counts
}

// awaitServed waits until every asker has been served again, which also shows that it still asks.
func (r *faultRun) awaitServed(t *testing.T) {
	t.Helper()
	for name, before := range r.askedSoFar() {
		await(t, func() error {
			if seen := r.reports.all(name); len(seen) < before+10 || seen[len(seen)-1].RoleARN != r.askers[name] {
				return fmt.Errorf("%s is not being served: %s", name, seen[len(seen)-1].Error)
			}
			return nil
		})
	}
}

// churn runs pods of two roles through the node's few addresses. Each also asks as its neighbours.
func (r *faultRun) churn(t *testing.T, into *counts, pods int) {
	const atOnce = 5
	addresses := make([]string, pods)
	var workers sync.WaitGroup
	for worker := range atOnce {
		workers.Go(func() {
			for i := worker; i < pods && !t.Failed(); i += atOnce {
				pod, got := r.tenants[i%2].runOnce(t, &into.credentials, "ask-as-neighbours", r.reports.addNeighbour)
				if addresses[i] = got.address; got.address == "" {
					t.Error(got.Error)
				}
				for _, reply := range r.reports.all(reportName(pod) + "-neighbours") {
					into.asNeighbours.addOutcome(reportName(pod), reply, "")
				}
				// The others stay in the API as finished pods, with an address that is no longer theirs.
				if i%3 == 0 {
					if err := r.Delete(t.Context(), pod); err != nil {
						t.Error(err)
					}
				}
			}
		})
	}
	workers.Wait()
	if asked := into.asNeighbours.requests; asked < pods {
		t.Errorf("%d pods asked as a neighbour only %d times", pods, asked)
	}
	distinct := map[string]bool{}
	for _, address := range addresses {
		distinct[address] = true
	}
	if t.Logf("%d pods used %d addresses", pods, len(distinct)); len(distinct) > pods/2 {
		t.Error("too few addresses were reused to prove anything")
	}
}

func (r *faultRun) stopAPIServer(t *testing.T, outage time.Duration) {
	hold := filepath.Join(os.Getenv("SEALED_NODE"), "apiserver.hold")
	check(t, os.WriteFile(hold, nil, 0o600))
	written, err := os.ReadFile(filepath.Join(os.Getenv("SEALED_NODE"), "apiserver.pid"))
	check(t, err)
	pid, err := strconv.Atoi(strings.TrimSpace(string(written)))
	check(t, err)
	check(t, syscall.Kill(pid, syscall.SIGKILL))
	time.Sleep(outage)
	ready := []string{"kubectl", "get", "--raw=/readyz"}
	if _, err := r.try(ready...); err == nil {
		t.Error("the API server was up during its outage")
	}
	check(t, os.Remove(hold))
	await(t, func() error {
		time.Sleep(time.Second)
		_, err := r.try(ready...)
		return err
	})
}
