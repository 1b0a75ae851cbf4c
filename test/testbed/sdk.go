package testbed

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"

	"github.com/aliyun/credentials-go/credentials"

	"github.com/ramjet-dev/ramjet/test/fakecloud"
)

const sdkVariable = "RAMJET_TESTBED_SDK"

// BeSDKIfAsked must be called first in a program that uses RunSDK, which runs that program again.
// There it prints what the official SDK's default chain finds, and exits.
func BeSDKIfAsked() {
	if os.Getenv(sdkVariable) == "" {
		return
	}
	chain, err := credentials.NewCredential(nil)
	var found *credentials.CredentialModel
	if err == nil {
		found, err = chain.GetCredential()
	}
	if err == nil {
		err = json.NewEncoder(os.Stdout).Encode(fakecloud.Key{ID: *found.AccessKeyId, Secret: *found.AccessKeySecret, Token: *found.SecurityToken})
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// RunSDK runs credentials-go with the environment of the pod's first container, and returns who
// the cloud says that it is.
func (p *Pod) RunSDK(ctx context.Context) (fakecloud.Identity, error) {
	self, err := os.Executable()
	if err != nil {
		return fakecloud.Identity{}, err
	}
	// The SDK cannot be told its source address, so it is shown a relay as its node.
	relay, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(p.Address.String(), p.node.AgentPort()))
	if err != nil {
		return fakecloud.Identity{}, err
	}
	defer relay.Close()
	go p.relayToAgent(ctx, relay)

	var stderr bytes.Buffer
	command := exec.CommandContext(ctx, self)
	command.Env = append(append(p.Environment(&p.Spec.Containers[0], p.Address.String()), p.node.bed.Env()...), sdkVariable+"=1")
	command.Stderr = &stderr
	output, err := command.Output()
	if err != nil {
		return fakecloud.Identity{}, errors.New("the SDK found no credential: " + strings.TrimSpace(stderr.String()))
	}
	var key fakecloud.Key
	if err := json.Unmarshal(output, &key); err != nil {
		return fakecloud.Identity{}, err
	}
	return p.node.bed.Cloud.Identify(key)
}

func (p *Pod) relayToAgent(ctx context.Context, relay net.Listener) {
	for {
		inside, err := relay.Accept()
		if err != nil {
			return
		}
		go func() {
			defer inside.Close()
			outside, err := p.Dialer().DialContext(ctx, "tcp", p.node.AgentAddress)
			if err != nil {
				return
			}
			defer outside.Close()
			go io.Copy(inside, outside) //nolint:errcheck // The SDK reports a broken connection.
			_, _ = io.Copy(outside, inside)
		}()
	}
}
