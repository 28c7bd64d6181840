apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fairalloc-controller
  namespace: fairalloc-system
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: fairalloc-controller}
