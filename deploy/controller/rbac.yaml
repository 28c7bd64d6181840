apiVersion: v1
kind: ServiceAccount
metadata:
  name: fairalloc-controller
  namespace: fairalloc-system
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: fairalloc-controller
rules:
  - apiGroups: [""]
    resources: [pods, namespaces]
    verbs: [get, list, watch]
  - apiGroups: [""]
    resources: [nodes, resourcequotas]
    verbs: [list, watch]
  - apiGroups: [scheduling.k8s.io]
    resources: [podgroups]
    verbs: [list, watch]
  # The gate and our annotations are in the pod. The nomination and our condition are in its status.
  - apiGroups: [""]
    resources: [pods, pods/status]
    verbs: [patch]
  # No such resource exists. guard-gate.yaml asks for this right.
  - apiGroups: [fairalloc]
    resources: [gates]
    verbs: [lift]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: fairalloc-controller
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: fairalloc-controller}
subjects:
  - {kind: ServiceAccount, name: fairalloc-controller, namespace: fairalloc-system}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: fairalloc-controller
  namespace: fairalloc-system
rules:
  # RBAC can't limit `create` to a name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [fairalloc-controller]
    verbs: [get, update]
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [create]
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [fairalloc-controller-state]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: fairalloc-controller
  namespace: fairalloc-system
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: fairalloc-controller}
subjects:
  - {kind: ServiceAccount, name: fairalloc-controller, namespace: fairalloc-system}
