package inject

import "testing"

func TestFreshness(t *testing.T) {
	token, agent := setting{binding: byToken}, setting{binding: byAgent}
	for title, c := range map[string]struct {
		pod       string
		then, now setting
		want      Freshness
	}{
		"never bound":               {plain, setting{}, setting{}, Current},
		"unchanged":                 {plain, token, token, Current},
		"older than its binding":    {plain, setting{}, token, Missed},
		"opted out":                 {"metadata: {labels: {ramjet.dev/injection: disabled}}\n" + plain, token, token, Current},
		"its binding has gone":      {plain, token, setting{}, Older},
		"another role by token":     {plain, token, setting{binding: "roleName: other"}, Older},
		"another session name":      {plain, token, setting{binding: byToken + ", session: {name: other}"}, Older},
		"another role by the agent": {plain, agent, setting{binding: "roleName: other, delivery: Agent"}, Current},
		"another delivery":          {plain, token, agent, Older},
		"fell back to a token":      {"spec: {hostNetwork: true, containers: [{name: app}]}", agent, agent, Current},
		"injected by the add-on":    {addonSpec, setting{}, byAddon(), Current},
		"moved from the add-on":     {addonSpec, setting{}, token, Older},
	} {
		t.Run(title, func(t *testing.T) {
			running, _ := view(t, c.then.admit(t, c.pod).json)
			in, decision := c.now.decide(t, running)
			same(t, in.Freshness(running.Summarize(), c.now.namespace, decision.Identity), c.want)
		})
	}
}
