apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - rbac.yaml
  - add-gate.yaml
  - guard-gate.yaml
  - deployment.yaml
  - disruption-budget.yaml
labels:
  - pairs: {app.kubernetes.io/name: fairalloc-controller}
configMapGenerator:
  - name: fairalloc-config
    namespace: fairalloc-system
    files: [config.yaml]
    # The controller rereads the file, and keeps its last good config. It needs no restart.
    options: {disableNameSuffixHash: true}
