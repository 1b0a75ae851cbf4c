apiVersion: v2
name: ramjet
description: Gives each pod on Alibaba Cloud ACK its own RAM role, with no stored keys
type: application
# `make chart` stamps both versions into the package.
version: 0.1.0
appVersion: dev
kubeVersion: ">=1.30.0-0"
keywords: [alibaba-cloud, ack, ram, rrsa, workload-identity]
annotations:
  artifacthub.io/license: Apache-2.0
