# Keeps a namespace's pods away from ECS metadata, where any pod could take the node's RAM role.
# Apply it in each namespace: kubectl apply -n NAMESPACE -f block-metadata.yaml
#
# - The network plug-in must enforce NetworkPolicy: Terway with that option on, not Flannel.
# - Policies add up. This one allows all other egress, so where egress is already restricted, put
#   the `except` into the existing rules instead. Any rule that allows the address undoes it.
# - Host-network pods are not covered. That is why the agent still reaches metadata.
# - Some plug-ins do not match a node's own address by ipBlock. Check that an Agent pod still
#   reaches port 9911 of its node.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: block-ecs-metadata
spec:
  podSelector: {}
  policyTypes: [Egress]
  egress:
    - to:
        - ipBlock:
            cidr: 0.0.0.0/0
            except: [100.100.100.200/32]
        - ipBlock:
            cidr: ::/0
        # Some plug-ins never match pods by ipBlock.
        - namespaceSelector: {}
