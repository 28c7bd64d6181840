apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fairalloc
  labels: {app.kubernetes.io/name: fairalloc}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: fairalloc}
