apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: fairalloc
  labels: {app.kubernetes.io/name: fairalloc}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: fairalloc}
  minReplicas: 2
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        # At half load, one of two replicas can take the other's calls.
        target: {type: Utilization, averageUtilization: 50}
