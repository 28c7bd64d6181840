# What KWOK does in place of the kubelets. A delay starts again when its pod is changed.
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata: {name: node-joins}
spec:
  resourceRef: {apiGroup: v1, kind: Node}
  selector:
    matchExpressions:  # so a node that a test marks as not ready stays so
      - {key: '.status.conditions.[] | select(.type == "Ready")', operator: DoesNotExist}
  next:
    statusTemplate: |
      conditions: [{type: Ready, status: "True"}]
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata: {name: pod-starts}
spec:
  resourceRef: {apiGroup: v1, kind: Pod}
  selector:
    matchExpressions:
      - {key: .metadata.deletionTimestamp, operator: DoesNotExist}
      - {key: .status.phase, operator: In, values: [Pending]}
  next:
    patches:
      - subresource: status
        root: status
        type: strategic
        template: |
          phase: Running
          startTime: {{ Now | Quote }}
          conditions: [{type: Ready, status: "True", lastTransitionTime: {{ Now | Quote }} }]
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata: {name: pod-succeeds}
spec:
  resourceRef: {apiGroup: v1, kind: Pod}
  selector:
    matchExpressions:
      - {key: .metadata.deletionTimestamp, operator: DoesNotExist}
      - {key: .status.phase, operator: In, values: [Running]}
      - {key: '.metadata.annotations["test/runs-for"]', operator: Exists}
  delay:
    durationMilliseconds: 0
    durationFrom: {expressionFrom: '.metadata.annotations["test/runs-for"]'}
  next:
    patches:
      - subresource: status
        root: status
        type: strategic
        template: |
          phase: Succeeded
          conditions: [{type: Ready, status: "False", lastTransitionTime: {{ Now | Quote }} }]
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata: {name: pod-stops}
spec:
  resourceRef: {apiGroup: v1, kind: Pod}
  selector:
    matchExpressions:
      - {key: .metadata.deletionTimestamp, operator: Exists}
      - {key: .status.phase, operator: In, values: [Pending, Running]}
  delay:
    durationMilliseconds: 0
    durationFrom: {expressionFrom: '.metadata.annotations["test/stops-in"]'}
  next:
    patches:
      - subresource: status
        root: status
        type: strategic
        template: |
          phase: Failed
          conditions: [{type: Ready, status: "False", lastTransitionTime: {{ Now | Quote }} }]
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata: {name: pod-goes}
spec:
  resourceRef: {apiGroup: v1, kind: Pod}
  selector:
    matchExpressions:
      - {key: .metadata.deletionTimestamp, operator: Exists}
      - {key: .status.phase, operator: In, values: [Succeeded, Failed]}
  next: {delete: true}
