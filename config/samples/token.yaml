# Token delivery: the pod's SDK exchanges a projected token with STS.
apiVersion: v1
kind: ServiceAccount
metadata: {name: uploader, namespace: default}
---
apiVersion: ramjet.dev/v1alpha1
kind: RoleBinding
metadata: {name: uploader, namespace: default}
spec:
  serviceAccounts: [uploader]
  roleName: uploader
---
apiVersion: v1
kind: Pod
metadata: {name: uploader, namespace: default}
spec:
  serviceAccountName: uploader
  containers:
    - {name: app, image: your-app}
