package credentials

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"
	"unicode"

	"github.com/google/go-cmp/cmp"
	wide "golang.org/x/text/encoding/unicode"

	"github.com/ramjet-dev/ramjet/internal/ram"
)

const (
	sampleINI = "# keys\n" + iniUserKey + "type = ram_role_arn   # a role\nrole_arn = $ROLE/app\nrole_session_expiration = 7200\npolicy = $POLICY ; narrowed\n"
	sampleCLI = "{\"current\": \"main\",\n\"profiles\": [{\"name\": \"main\", \"mode\": \"RamRoleArn\",\n" + cliUserKey +
		",\n\"ram_role_arn\": \"$ROLE/app\", \"expired_seconds\": 7200, \"policy\": $POLICY}]}\n"
)

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for name, save := range map[string]func(string) string{
		"clean": strings.Clone,
		"BOM":   func(text string) string { return "\uFEFF" + text },
		"UTF-16": func(text string) string {
			encoded, _ := wide.UTF16(wide.LittleEndian, wide.UseBOM).NewEncoder().String(text)
			return encoded
		},
		"CRLF":        strings.NewReplacer("\n", "\r\n").Replace,
		"CR":          strings.NewReplacer("\n", "\r").Replace,
		"other case":  strings.NewReplacer("RamRoleArn", "ramrolearn", "= ram_role_arn", "= RAM_Role_ARN", "mode", "Mode", "type", "Type", "default", "DEFAULT").Replace,
		"quotes":      strings.NewReplacer("7200", `"7200"`).Replace,
		"spaces":      strings.NewReplacer(`"mode"`, `" mode "`, "\ntype", "\n \ttype\t", "[default]", " [ default ] ", `"LTAI`, `" LTAI`).Replace,
		"GBK comment": strings.NewReplacer("# keys", "# \xc3\xdc\xd4\xbf", "a role", "\xbd\xc7\xc9\xab").Replace,
	} {
		for file, sample := range map[string]string{usualINIFile: sampleINI, usualCLIFile: sampleCLI} {
			t.Run(name+" "+file, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					m := newMachine(t)
					m.write(file, save(m.expand(sample)))
					got := m.identify(m.chain())
					if got.RoleARN != "acs:ram::1:role/app" || time.Until(got.Expires) != 2*time.Hour || !strings.Contains(got.Policy, `"c ;d=e"]}]}`) {
						t.Errorf("got %+v", got)
					}
				})
			})
		}
	}
}

var iniValues = map[string]string{
	`a#b;c=d`: `a#b;c=d`, `a#b # note`: `a#b`, "a\t; note": `a`, `#abc`: `#abc`, `# note`: ``, `a"b'c`: `a"b'c`, `"abc`: `"abc`, `a\`: `a\`,
	`"a # b"`: `a # b`, `'a ; b' # it's "so"`: `a ; b`, `"a"#b`: `"a"#b`, `%(type)s`: `%(type)s`, `"{"a": "b #c"}"`: `{"a": "b #c"}`,
	fixturePolicy: fixturePolicy, fixturePolicy + ` # "note"`: fixturePolicy, "\"\"\"{\"a\":\n \"b #c\"}\"\"\"": "{\"a\":\n \"b #c\"}",
	"`abc": "`abc", "`a`b": "`a`b", "`a # b` # note": "a # b", `"""a # b""" ; note`: "a # b", "{\n\"a\": 1\n} # note": "{\n\"a\": 1\n}",
	"\n    " + fixturePolicy: fixturePolicy, "a\u00a0#\u00a0note": "a", "\u3000'a'\u3000; note": "a",
}

func TestINIValuesAreWholeAndWithoutComments(t *testing.T) {
	for written, want := range iniValues {
		sections, err := parseINI([]byte("[a]\nkey = " + written + "\ntype = b\n"))
		if got := sections["a"]; err != nil || got["key"] != want || got["type"] != "b" {
			t.Errorf("%s: got %q, %v; want %q", written, got, err, want)
		}
	}
}

func TestAStrayPieceOfAPolicyIsNotIgnored(t *testing.T) {
	for _, text := range []string{"policy = # narrowed\n" + fixturePolicy, "policy =\n# narrowed\n" + fixturePolicy, "policy = {\n\"Version\": \"1\",,\n"} {
		if got, err := parseINI([]byte(text)); err == nil {
			t.Errorf("%q was read as %q", text, got)
		}
	}
}

func FuzzINIValue(f *testing.F) {
	for _, value := range iniValues {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value string) {
		forms := []string{}
		if !strings.Contains(value+`""`, `"""`) && !strings.Contains(value, "\r") {
			forms = append(forms, `"""`+value+`"""`)
		}
		if value != "" && !strings.ContainsFunc(value, unicode.IsSpace) && !strings.ContainsAny(value[:1], "\"'`{#;") {
			forms = append(forms, value)
		}
		for _, written := range forms {
			sections, err := parseINI([]byte("[a]\nkey = " + written + " # note\ntype = b"))
			if want := (map[string]string{"key": value, "type": "b"}); err != nil || !cmp.Equal(sections["a"], want) {
				t.Fatalf("%q was read as %q, %v", written, sections, err)
			}
		}
	})
}

func FuzzINI(f *testing.F) {
	f.Add(sampleINI)
	f.Add("[unclosed\n")
	for written := range iniValues {
		f.Add("[a]\nkey = " + written)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := parseINI([]byte(text + "hunter2")); err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Fatalf("the error quotes the file: %v", err)
		}
	})
}

// The profile is built but not fetched, and has no token file, so that nothing is run or read.
func FuzzCLIFile(f *testing.F) {
	for _, seed := range []string{"", "null", `{"profiles":[null,1]}`, cliProfile(`"mode":"AK",` + cliUserKey), cliProfile(cliSSO), cliProfile(`"mode":"ChainableRamRoleArn","source_profile":"main"`)} {
		f.Add(seed)
	}
	chain := NewChain(ChainOptions{Getenv: func(name string) string { return map[string]string{envMetadataOff: "true"}[name] }})
	f.Fuzz(func(t *testing.T, text string) {
		file, err := parseCLIFile("config.json", []byte(text))
		if err != nil || file.profile("main") == nil {
			return
		}
		for _, profile := range file.profiles {
			if profile.get("oidc_token_file") != nil || profile.get("sso_session") != nil {
				return
			}
		}
		if source, err := chain.cliSource(file, []string{"main"}); source == nil && err == nil {
			t.Fatal("neither a source nor an error")
		}
	})
}

var dialects = []string{
	`{"Version":1,"AccessKeyId":"id","SecretAccessKey":"secret","SessionToken":"token","Expiration":"%s"}`,
	`{"mode":"StsToken","access_key_id":"id","access_key_secret":"secret","sts_token":"token","expiration":"%s"}`,
	`{"AccessKeyId":"id","AccessKeySecret":"secret","SecurityToken":"token","Expiration":"%s"}`,
	"\uFEFF" + `{"Code":"Success","accessKeyId":"id","accessKeySecret":"secret","securityToken":"token","expiration":"%s"}` + "\r\n",
}

func TestEveryDialectAndFormOfExpiry(t *testing.T) {
	noon := time.Date(2099, 1, 2, 12, 0, 0, 0, time.UTC)
	for written, end := range map[string]time.Time{
		"2099-01-02T12:00:00Z": noon, "2099-01-02T20:00:00+08:00": noon, "2099-01-02T07:00:00.25-05:00": noon.Add(250 * time.Millisecond),
		"2099-01-02 20:00:00+08:00": noon, "2099-01-02T20:00:00+0800": noon, "": {},
	} {
		for _, dialect := range dialects {
			got, err := parseDocument(fmt.Appendf(nil, dialect, written))
			if diff := cmp.Diff(ram.Credential{AccessKeyID: "id", AccessKeySecret: "secret", SecurityToken: "token", Expiration: end}, got); err != nil || diff != "" {
				t.Errorf("%s with %q: %v\n%s", dialect, written, err, diff)
			}
		}
	}
}

func TestBadDocumentsAreRefused(t *testing.T) {
	for document, want := range map[string]string{
		`{"Version":2,"AccessKeyId":"a","SecretAccessKey":"b"}`:           "Version must be 1",
		`{"AccessKeyId":"a","SecretAccessKey":"b"}`:                       "Version must be 1",
		`{"mode":"StsToken","access_key_id":"a","access_key_secret":"b"}`: "sts_token is not set",
		`{"mode":"External"}`: "mode must be",
		`{"Code":"Failed","AccessKeyId":"a","AccessKeySecret":"b"}`: "not Success",
		`{"AccessKeyId":"STS.a","AccessKeySecret":"b"}`:             "no security token",
		`{"AccessKeyId":"a","AccessKeySecret":"b\u0000"}`:           "not UTF-8 text",
		fmt.Sprintf(dialects[0], "2099-01-02T12:00:00"):             "with a zone",
		`[]`: "not a JSON object", ``: "empty", `{`: "broken JSON",
	} {
		if _, err := parseDocument([]byte(document)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", document, err, want)
		}
	}
}

func TestTheURIReplyIsExact(t *testing.T) {
	end := time.Date(2099, 1, 2, 20, 0, 0, 999, time.FixedZone("", 8*3600))
	got := string(MarshalURIReply(ram.Credential{AccessKeyID: "a", AccessKeySecret: `b"`, SecurityToken: "c+/=", Expiration: end}))
	if want := `{"Code":"Success","AccessKeyId":"a","AccessKeySecret":"b\"","SecurityToken":"c+/=","Expiration":"2099-01-02T12:00:00Z"}`; got != want {
		t.Errorf("got %s", got)
	}
}

func FuzzDocument(f *testing.F) {
	for _, dialect := range dialects {
		f.Add(fmt.Appendf(nil, dialect, "2099-01-02T12:00:00Z"))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := parseDocument(data)
		if err != nil || first.BearerToken != "" {
			return
		}
		second, err := parseDocument(MarshalURIReply(first))
		if first.Expiration = first.Expiration.Truncate(time.Second); err != nil || !cmp.Equal(first, second) {
			t.Fatalf("%q does not survive a round trip: %v", data, err)
		}
	})
}
