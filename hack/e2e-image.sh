#!/usr/bin/env bash
# Builds the image that test pods run: the Go workload, and this machine's Node.js with the Node SDK.
# usage: hack/e2e-image.sh WORK_DIR TARBALL   (WORK_DIR holds the built workload)
set -euo pipefail
cd "$(dirname "$0")/.."
work=$1 tarball=$2

mkdir -p "$work/app"
cp test/e2e/workload/{package.json,ask.js} "$work/app/"
npm install --prefix "$work/app" --silent --no-audit --no-fund --no-package-lock --ignore-scripts

node=$(node -p process.execPath)
files=("$work/workload=/usr/local/bin/workload" "$node=/usr/local/bin/node" "$work/app=/app")
for library in $(ldd "$node" | grep -o '/[^ ]*'); do
  files+=("$library=$library")
done
# Debian's build of Node.js keeps some of its own modules in files.
for builtin in /usr/share/nodejs/{acorn,acorn-walk,cjs-module-lexer,minimatch,undici}; do
  [[ ! -d $builtin ]] || files+=("$builtin/=$builtin")
done

# Even a pod that Ramjet leaves alone must not try the metadata address.
bin/tools/images build -arch "$(go env GOHOSTARCH)" -tag workload:e2e -entrypoint workload -o "$tarball" \
  -env ALIBABA_CLOUD_ECS_METADATA_DISABLED=true -env HOME=/nonexistent \
  -env SSL_CERT_FILE=/etc/cloud/ca.crt -env NODE_EXTRA_CA_CERTS=/etc/cloud/ca.crt "${files[@]}"
