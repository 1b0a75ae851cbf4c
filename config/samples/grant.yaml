# An administrator lets one namespace reach one role through the node's own.
apiVersion: ramjet.dev/v1alpha1
kind: NodeRoleGrant
metadata: {name: archiver}
spec:
  namespaces: [default]
  roles: ["acs:ram::1234567890123456:role/archiver"]
