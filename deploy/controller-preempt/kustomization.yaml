# The controller with --preempt, and the right to evict. Applying ../controller takes both away.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../controller
patches:
  - target: {kind: Deployment, name: fairalloc-controller}
    patch: |-
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --preempt}
  - target: {kind: ClusterRole, name: fairalloc-controller}
    patch: |-
      - op: add
        path: /rules/-
        value: {apiGroups: [""], resources: [pods/eviction], verbs: [create]}
      - op: add  # to see whether all of a gang may go
        path: /rules/-
        value: {apiGroups: [policy], resources: [poddisruptionbudgets], verbs: [list]}
