package main

import (
	"flag"
	"fmt"

	"github.com/google/go-containerregistry/pkg/name"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
)

// build writes a tarball that `docker load` and `ctr images import` read. The same files always
// give the same bytes.
func build(args []string) error {
	config := v1.Config{User: "65532:65532", Env: []string{"PATH=/usr/local/bin"}}
	flags := flag.NewFlagSet("build", flag.ContinueOnError)
	arch := flags.String("arch", "", "the architecture, as GOARCH spells it")
	tagged := flags.String("tag", "", "the image's name once loaded")
	entrypoint := flags.String("entrypoint", "", "the program to run")
	output := flags.String("o", "", "the tarball to write")
	flags.Func("env", "a variable to set, as NAME=VALUE", func(variable string) error {
		config.Env = append(config.Env, variable)
		return nil
	})
	if err := flags.Parse(args); err != nil {
		return err
	}
	if *arch == "" || *entrypoint == "" || *output == "" || flags.NArg() == 0 {
		return errUsage
	}
	tag, err := name.NewTag(*tagged)
	if err != nil {
		return fmt.Errorf("-tag: %w", err)
	}
	config.Entrypoint = []string{*entrypoint}
	config.Labels = map[string]string{
		"org.opencontainers.image.version":  tag.TagStr(),
		"org.opencontainers.image.licenses": "Apache-2.0",
	}
	image, err := mutate.ConfigFile(empty.Image, &v1.ConfigFile{
		OS: "linux", Architecture: *arch, Config: config, RootFS: v1.RootFS{Type: "layers"},
	})
	if err != nil {
		return err
	}
	layer, err := layerOf(flags.Args())
	if err != nil {
		return err
	}
	if image, err = mutate.AppendLayers(image, layer); err != nil {
		return err
	}
	return tarball.WriteToFile(*output, tag, image)
}
