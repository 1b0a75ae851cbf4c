package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"
)

const samples = "../../config/samples/"

func runInject(t *testing.T, stdin string, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	var out, problems strings.Builder
	line := append([]string{"ramjet", "inject", "--account-id=1234567890123456", "--cluster-id=c1", "--region=cn-hangzhou"}, args...)
	status = Run(t.Context(), line, strings.NewReader(stdin), &out, &problems)
	return out.String(), problems.String(), status
}

func TestInjectReadsFilesFoldersAndStdin(t *testing.T) {
	token, err := os.ReadFile(samples + "token.yaml")
	if err != nil {
		t.Fatal(err)
	}
	for line, want := range map[string]string{
		"": "uploader",
		"-o json -f - -f " + samples + "agent.yaml":              "uploader reporter",
		"-f " + samples + "agent.yaml " + samples + "token.yaml": "reporter uploader",
		"-f " + samples: "reporter archiver uploader",
	} {
		stdout, stderr, status := runInject(t, string(token), strings.Fields(line)...)
		var list corev1.PodList
		err := yaml.UnmarshalStrict([]byte(stdout), &list)
		var names []string
		for _, pod := range list.Items {
			if len(pod.Spec.Volumes) == 1 {
				names = append(names, pod.Name)
			}
		}
		if err != nil || status != 0 || stderr != "" || list.Kind != "List" || strings.Join(names, " ") != want {
			t.Errorf("%q: injected %q; status %d, %v, %s", line, names, status, err, stderr)
		}
	}
}

func TestInjectNamesWhatIsWrong(t *testing.T) {
	for argument, want := range map[string]string{
		"--account-id=":                   "are required",
		"--region=Hangzhou":               "--region",
		"--agent-port=70000":              "--agent-port",
		"--sts-endpoint=http://sts.test":  "--sts-endpoint",
		"--namespace=A":                   "--namespace",
		"--output=wide":                   "one of yaml, json",
		filepath.Join(t.TempDir(), "a,b"): "a,b",
		t.TempDir():                       "holds no .yaml",
		"--agent-port=0":                  `Pod "reporter" would be refused: the agent cannot serve this pod`,
	} {
		stdout, stderr, status := runInject(t, "", "-f", samples+"agent.yaml", argument)
		if status != 1 || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, stdout %q, stderr %q", argument, status, stdout, stderr)
		}
	}
}
