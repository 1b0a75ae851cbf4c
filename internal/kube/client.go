package kube

import (
	"context"
	"errors"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/client-go/rest"

	"github.com/ramjet-dev/ramjet/api/v1alpha1"
)

const pageSize = 500

// Client reaches the core API group and Ramjet's.
type Client struct {
	Core, Ramjet rest.Interface
	Scheme       *runtime.Scheme
}

// NewClient makes a Client. It makes no request.
func NewClient(config *rest.Config) (*Client, error) {
	client := &Client{Scheme: runtime.NewScheme()}
	transport, err := rest.HTTPClientFor(config)
	if err = errors.Join(err, corev1.AddToScheme(client.Scheme), v1alpha1.AddToScheme(client.Scheme)); err != nil {
		return nil, err
	}
	group := func(path string, version schema.GroupVersion, contentType string) (rest.Interface, error) {
		own := rest.CopyConfig(config)
		own.APIPath, own.GroupVersion, own.ContentType = path, &version, contentType
		own.NegotiatedSerializer = serializer.NewCodecFactory(client.Scheme).WithoutConversion()
		return rest.RESTClientForConfigAndClient(own, transport)
	}
	if client.Core, err = group("/api", corev1.SchemeGroupVersion, runtime.ContentTypeProtobuf); err != nil {
		return nil, err
	}
	client.Ramjet, err = group("/apis", v1alpha1.GroupVersion, runtime.ContentTypeJSON)
	return client, err
}

// Get reads one object of the core group, and reports false if there is none.
func (c *Client) Get(ctx context.Context, resource string, key Key, into runtime.Object) (bool, error) {
	err := c.Core.Get().NamespaceIfScoped(key.Namespace, key.Namespace != "").Resource(resource).Name(key.Name).Do(ctx).Into(into)
	switch {
	case apierrors.IsNotFound(err):
		return false, nil
	case err != nil:
		return false, fmt.Errorf("reading %s %s: %w", resource, key.Name, err)
	default:
		return true, nil
	}
}

// ListBindings reads a namespace's RoleBindings as they are now.
func (c *Client) ListBindings(ctx context.Context, namespace string) ([]*v1alpha1.RoleBinding, error) {
	var bindings []*v1alpha1.RoleBinding
	options := metav1.ListOptions{Limit: pageSize}
	for {
		var page v1alpha1.RoleBindingList
		err := c.Ramjet.Get().Namespace(namespace).Resource(bindingResource).
			VersionedParams(&options, metav1.ParameterCodec).Do(ctx).Into(&page)
		if err != nil {
			return nil, fmt.Errorf("listing the RoleBindings of %s: %w", namespace, err)
		}
		for i := range page.Items {
			bindings = append(bindings, TrimBinding(&page.Items[i]))
		}
		if options.Continue = page.Continue; options.Continue == "" {
			return bindings, nil
		}
	}
}
