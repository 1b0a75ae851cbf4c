package binding

import (
	"slices"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
)

const inAccount = "acs:ram::123:role/"

func grant(namespace v1alpha1.NamespacePattern, role v1alpha1.RolePattern) *v1alpha1.NodeRoleGrant {
	return &v1alpha1.NodeRoleGrant{Spec: v1alpha1.NodeRoleGrantSpec{
		Namespaces: []v1alpha1.NamespacePattern{namespace}, Roles: []v1alpha1.RolePattern{role},
	}}
}

func TestGrantsCoverEveryRoleOnThePath(t *testing.T) {
	type grants = []*v1alpha1.NodeRoleGrant
	deleted := grant("*", "*")
	deleted.DeletionTimestamp = new(metav1.Now())
	for title, c := range map[string]struct {
		grants             grants
		role, via, missing string
	}{
		"none":                      {role: "a", missing: "namespaces: [shop] and roles: [" + inAccount + "a]"},
		"exact":                     {grants: grants{grant("shop", inAccount+"a")}, role: "a"},
		"letter case":               {grants: grants{grant("shop", inAccount+"Shop-*")}, role: "sHOP-a"},
		"wildcards":                 {grants: grants{grant("sh*", "*")}, role: "a"},
		"a longer role":             {grants: grants{grant("shop", inAccount+"a")}, role: "admin", missing: "admin"},
		"a longer namespace":        {grants: grants{grant("sho", inAccount+"a")}, role: "a", missing: "[shop]"},
		"a wildcard in the binding": {grants: grants{grant("shop", inAccount+"a")}, role: "*", missing: "role/*"},
		"a dot is no wildcard":      {grants: grants{grant("shop", inAccount+"a.c")}, role: "abc", missing: "abc"},
		"another account":           {grants: grants{grant("shop", "acs:ram::12:role/*")}, role: "a", missing: "role/a"},
		"halves of two grants":      {grants: grants{grant("shop", inAccount+"b"), grant("bank", inAccount+"a")}, role: "a", missing: "role/a"},
		"through an ungranted role": {grants: grants{grant("shop", inAccount+"a")}, role: "a", via: "admin", missing: "[" + inAccount + "admin]"},
		"on to an ungranted role":   {grants: grants{grant("shop", inAccount+"a")}, role: "admin", via: "a", missing: "[" + inAccount + "admin]"},
		"a grant for each hop":      {grants: grants{grant("shop", inAccount+"a"), grant("shop", inAccount+"b")}, role: "a", via: "b"},
		"one held by a finalizer":   {grants: grants{deleted}, role: "a", missing: "role/a"},
	} {
		t.Run(title, func(t *testing.T) {
			rb := roleBinding(c.role, 1)
			rb.Spec.Sources = []v1alpha1.Source{v1alpha1.SourceOIDC, v1alpha1.SourceNode}
			if c.via != "" {
				rb.Spec.Via = []v1alpha1.Hop{{RoleARN: v1alpha1.RoleARN(inAccount + c.via)}}
			}
			access := cluster.Identity(rb, "app").Access(c.grants)
			wantError(t, access.GrantMissing, c.missing)
			if slices.Contains(access.Sources, v1alpha1.SourceNode) != (c.missing == "") || access.Sources[0] != v1alpha1.SourceOIDC {
				t.Errorf("got sources %v", access.Sources)
			}
		})
	}
}

func TestNoSourceIsLeft(t *testing.T) {
	badPolicy := roleBinding("a", 1)
	badPolicy.Spec.Session = &v1alpha1.Session{Policy: "{Version: 1}"}
	for cause, id := range map[string]*Identity{
		"not valid JSON": cluster.Identity(badPolicy, "app"),
		"cluster.id":     Cluster{AccountID: "123"}.Identity(roleBinding("a", 1), "app"),
	} {
		access := id.Access(nil)
		wantError(t, access.Err(), cause)
		if len(access.Sources) > 0 {
			t.Errorf("%s: got sources %v", cause, access.Sources)
		}
	}
}
