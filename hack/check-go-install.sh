#!/usr/bin/env bash
# Checks that `go install` of the CLI works outside the checkout, from a git repository of HEAD.
set -euo pipefail
cd "$(dirname "$0")/.."
module=$(go list -m) version=v0.0.1
proxy=file://$(go env GOMODCACHE)/cache/download,$(go env GOPROXY)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

mkdir "$scratch/origin"
git archive HEAD | tar -x -C "$scratch/origin"
cd "$scratch"
export GIT_CONFIG_GLOBAL=$scratch/gitconfig GIT_ALLOW_PROTOCOL=file
git config --global user.name test
git config --global user.email test@example.invalid
git config --global "url.file://$scratch/origin.insteadOf" "https://$module"
git -C origin init --quiet --initial-branch main
git -C origin add --force .
git -C origin commit --quiet --message "$version"
git -C origin tag "$version"

# A module cache of its own keeps this made-up version out of the user's.
CGO_ENABLED=0 GOBIN=$scratch GOMODCACHE=$scratch/modules GOPROXY=$proxy GONOPROXY=$module GOSUMDB=off \
  go install -trimpath -modcacherw "$module/cmd/ramjet@$version" 2>&1 | { grep -v '^go: downloading' || true; }
./ramjet --version | grep -F "$version"
