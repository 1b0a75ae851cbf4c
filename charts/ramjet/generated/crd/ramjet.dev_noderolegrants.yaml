---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: noderolegrants.ramjet.dev
spec:
  group: ramjet.dev
  names:
    categories:
    - ramjet
    kind: NodeRoleGrant
    listKind: NodeRoleGrantList
    plural: noderolegrants
    shortNames:
    - ramgrant
    singular: noderolegrant
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.namespaces
      name: Namespaces
      type: string
    - jsonPath: .spec.roles
      name: Roles
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: |-
          NodeRoleGrant lets RoleBindings reach roles through the agent's own credential. RAM cannot
          tell pods apart on that path, so only cluster administrators should write grants.
        properties:
          apiVersion:
            description: |-
              APIVersion defines the versioned schema of this representation of an object.
              Servers should convert recognized schemas to the latest internal value, and
              may reject unrecognized values.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#resources
            type: string
          kind:
            description: |-
              Kind is a string value representing the REST resource this object represents.
              Servers may infer this from the endpoint the client submits requests to.
              Cannot be updated.
              In CamelCase.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#types-kinds
            type: string
          metadata:
            type: object
          spec:
            description: NodeRoleGrantSpec lets each of the namespaces reach each
              of the roles.
            properties:
              namespaces:
                description: namespaces whose RoleBindings may use the source Node.
                  A trailing * is the only wildcard.
                items:
                  description: NamespacePattern is a namespace's name, or the start
                    of one followed by *.
                  maxLength: 64
                  type: string
                  x-kubernetes-validations:
                  - message: write a namespace's name; a trailing * is the only wildcard
                    rule: self.matches('^([*]|[a-z0-9][-a-z0-9]*[*]?)$')
                maxItems: 256
                minItems: 1
                type: array
                x-kubernetes-list-type: set
              roles:
                description: |-
                  roles that those bindings may name, as the bound role or in via. Letter case is ignored,
                  and a trailing * is the only wildcard.
                items:
                  description: RolePattern is a role's ARN, whose name may end in
                    *, or a lone * for every role.
                  maxLength: 128
                  type: string
                  x-kubernetes-validations:
                  - message: write acs:ram::<account id>:role/<name>; a trailing *
                      in the name is the only wildcard
                    rule: self.matches('^([*]|acs:ram::[0-9]{1,32}:role/([*]|[A-Za-z0-9._-]{1,64}[*]?))$')
                maxItems: 256
                minItems: 1
                type: array
                x-kubernetes-list-type: set
            required:
            - namespaces
            - roles
            type: object
        required:
        - spec
        type: object
    served: true
    storage: true
    subresources: {}
