package ram_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/ramjet-dev/ramjet/internal/ram"
)

var roleARNs = map[string]bool{
	"acs:ram::1:role/a.B-c_d": true, "  acs:ram::1:role/a\r\n": true, "acs:ram::1:role/" + strings.Repeat("a", 64): true,
	"": false, "a": false, "arn:aws:iam::1:role/a": false, "acs:ram::1:user/a": false, "acs:ram:::role/a": false,
	"acs:ram::1:role/": false, "acs:ram::1:role/*": false, "acs:ram::1:role/a/b": false, "acs:ram::1:role/a\nb": false,
	"acs:ram::1:role/\u212a": false, "acs:ram::1:role/" + strings.Repeat("a", 65): false,
}

func TestParseRoleARN(t *testing.T) {
	for text, valid := range roleARNs {
		got, err := ram.ParseRoleARN(text)
		if (err == nil) != valid || (valid && string(got) != strings.TrimSpace(text)) {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}

func TestAnARNIsNotARoleName(t *testing.T) {
	if _, err := ram.ParseRoleName("1", "acs:ram::1:role/a"); err == nil || !strings.Contains(err.Error(), "only the part after role/") {
		t.Errorf("got %v", err)
	}
}

func TestOnlyASessionHasAnAssumedRole(t *testing.T) {
	for caller, want := range map[string]ram.RoleARN{
		"acs:ram::1:assumed-role/node/i-1": "acs:ram::1:role/node",
		"acs:ram::1:assumed-role/node":     "", "acs:ram::1:assumed-role//i-1": "", "acs:ram::1:user/node": "", "acs:ram::1:root": "",
	} {
		if got, found := ram.AssumedRole(caller); found != (want != "") || (found && got != want) {
			t.Errorf("%s: got %q, %t", caller, got, found)
		}
	}
}

func FuzzRoleARN(f *testing.F) {
	for text := range roleARNs {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		role, err := ram.ParseRoleARN(text)
		if err != nil {
			return
		}
		rebuilt, err := ram.ParseRoleName(role.Account(), role.Name())
		assumed, found := ram.AssumedRole("acs:ram::" + role.Account() + ":assumed-role/" + strings.ToUpper(role.Name()) + "/session")
		if err != nil || rebuilt != role || !found || !assumed.Is(role) {
			t.Fatalf("%q came back as %q and %q, %v", role, rebuilt, assumed, err)
		}
	})
}

func TestSTSHost(t *testing.T) {
	for want, got := range map[string]string{
		"sts.aliyuncs.com":                 ram.STSHost("", true),
		"sts.cn-beijing.aliyuncs.com":      ram.STSHost("cn-beijing", false),
		"sts-vpc.cn-hangzhou.aliyuncs.com": ram.STSHost("cn-hangzhou-finance", true),
	} {
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestACredentialHidesItsSecrets(t *testing.T) {
	credential := ram.Credential{AccessKeyID: "id", AccessKeySecret: "hunter2", SecurityToken: "hunter2", BearerToken: "hunter2"}
	var shown strings.Builder
	fmt.Fprintf(&shown, "%[1]v %+[1]v %#[1]v %[1]s %[1]q", credential)
	slog.New(slog.NewTextHandler(&shown, nil)).Info("", "secret", credential.AccessKeySecret)
	if err := json.NewEncoder(&shown).Encode(credential); err != nil || strings.Contains(shown.String(), "hunter2") {
		t.Errorf("got %s, %v", shown.String(), err)
	}
}

func TestTemporaryNeedsATokenAndAnEnd(t *testing.T) {
	end := time.Now()
	for credential, want := range map[ram.Credential]bool{
		{SecurityToken: "token", Expiration: end}: true, {SecurityToken: "token"}: false, {Expiration: end}: false,
	} {
		if credential.Temporary() != want {
			t.Errorf("%+v: want %t", credential, want)
		}
	}
}
