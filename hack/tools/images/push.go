package main

import (
	"flag"
	"fmt"
	"io"

	"github.com/google/go-containerregistry/pkg/authn"
	"github.com/google/go-containerregistry/pkg/name"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/remote"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
	"github.com/google/go-containerregistry/pkg/v1/types"
)

// push joins one tarball per architecture under a single tag. It logs in as Docker would.
func push(args []string, out io.Writer) error {
	flags := flag.NewFlagSet("push", flag.ContinueOnError)
	defaultTag := flags.String("default-tag", name.DefaultTag, "the tag, if IMAGE has none")
	if err := flags.Parse(args); err != nil {
		return err
	}
	if flags.NArg() < 2 {
		return errUsage
	}
	// With no default registry, a forgotten host cannot publish the image somewhere public.
	tag, err := name.NewTag(flags.Arg(0), name.WithDefaultTag(*defaultTag), name.WithDefaultRegistry(""))
	if err != nil {
		return err
	}
	if tag.RegistryStr() == "" {
		return fmt.Errorf("%q names no registry: write <registry>/ramjet", flags.Arg(0))
	}
	index := mutate.IndexMediaType(empty.Index, types.DockerManifestList)
	for _, file := range flags.Args()[1:] {
		image, err := tarball.ImageFromPath(file, nil)
		if err != nil {
			return fmt.Errorf("reading %s: %w", file, err)
		}
		config, err := image.ConfigFile()
		if err != nil {
			return fmt.Errorf("reading %s: %w", file, err)
		}
		index = mutate.AppendManifests(index, mutate.IndexAddendum{Add: image, Descriptor: v1.Descriptor{Platform: config.Platform()}})
	}
	if err := remote.WriteIndex(tag, index, remote.WithAuthFromKeychain(authn.DefaultKeychain)); err != nil {
		return fmt.Errorf("pushing %s: %w", tag.Name(), err)
	}
	digest, err := index.Digest()
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, "Pushed %s@%s\nInstall with: --set image.repository=%s --set-string image.tag=%s\n",
		tag.Name(), digest, tag.Context().Name(), tag.TagStr())
	return err
}
