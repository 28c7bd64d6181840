# A made-up cluster, in the shape that 'kubectl get nodes,pods -A -o yaml' prints, cut down to the
# fields that matter here. Try 'fairalloc import kubernetes' on it.
apiVersion: v1
kind: List
items:
  - apiVersion: v1
    kind: Node
    metadata: {name: cpu-1}
    status:
      allocatable: {cpu: "32", memory: 128Gi, pods: "110"}
  - apiVersion: v1
    kind: Node
    metadata: {name: cpu-2}
    status:
      allocatable: {cpu: "32", memory: 128Gi, pods: "110"}
  - apiVersion: v1
    kind: Node
    metadata: {name: cpu-3}
    spec: {unschedulable: true}
    status:
      allocatable: {cpu: "32", memory: 128Gi, pods: "110"}
  - apiVersion: v1
    kind: Node
    metadata: {name: gpu-1}
    status:
      allocatable: {cpu: "32", memory: 128Gi, nvidia.com/gpu: "8", pods: "110"}
  - apiVersion: v1
    kind: Pod
    metadata: {name: storefront-1, namespace: web, labels: {team: shop}}
    spec:
      nodeName: cpu-1
      initContainers:
        - name: proxy
          restartPolicy: Always
          resources: {requests: {cpu: 100m, memory: 128Mi}}
      containers:
        - name: main
          resources: {requests: {cpu: 400m, memory: 384Mi}}
    status: {phase: Running}
  - apiVersion: v1
    kind: Pod
    metadata: {name: storefront-2, namespace: web, labels: {team: shop}}
    spec:
      nodeName: cpu-2
      initContainers:
        - name: proxy
          restartPolicy: Always
          resources: {requests: {cpu: 100m, memory: 128Mi}}
      containers:
        - name: main
          resources: {requests: {cpu: 400m, memory: 384Mi}}
    status: {phase: Running}
  - apiVersion: v1
    kind: Pod
    metadata: {name: sessions-0, namespace: cache, labels: {team: shop}}
    spec:
      nodeName: cpu-1
      containers:
        - name: main
          resources: {limits: {cpu: 250m, memory: 8Gi}}
    status: {phase: Running}
  - apiVersion: v1
    kind: Pod
    metadata: {name: build-41, namespace: ci, labels: {team: platform}}
    spec:
      nodeName: cpu-2
      containers:
        - name: main
          resources: {requests: {cpu: "4", memory: 2Gi}}
    status: {phase: Succeeded}
  - apiVersion: v1
    kind: Pod
    metadata: {name: build-42, namespace: ci, labels: {team: platform}}
    spec:
      nodeName: cpu-2
      containers:
        - name: main
          resources: {requests: {cpu: "6", memory: 3Gi}}
    status: {phase: Running}
  - apiVersion: v1
    kind: Pod
    metadata: {name: lint-42, namespace: ci, labels: {team: platform}}
    spec:
      containers:
        - name: main
          resources: {requests: {cpu: "2", memory: 1Gi}}
    status: {phase: Pending}
  - apiVersion: v1
    kind: Pod
    metadata: {name: ranker-0, namespace: training, labels: {team: research}}
    spec:
      nodeName: gpu-1
      containers:
        - name: main
          resources: {limits: {cpu: "4", memory: 12Gi, nvidia.com/gpu: "1"}}
    status: {phase: Running}
  - apiVersion: v1
    kind: Pod
    metadata: {name: debug, namespace: default}
    spec:
      nodeName: cpu-1
      containers:
        - name: main
    status: {phase: Running}
