// Package credentials gets Alibaba Cloud credentials in every way that the SDKs and the aliyun CLI
// do. A Source fetches one; the Chain picks the source that is configured; a Cache shares any
// source's result and renews it. The package knows nothing of Kubernetes.
package credentials
