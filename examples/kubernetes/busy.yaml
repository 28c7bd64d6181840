# A made-up cluster that is short of GPUs, cut down to the fields that matter here. Try
# 'fairalloc plan' on it, with and without config.yaml.
apiVersion: v1
kind: List
items:
  - apiVersion: v1
    kind: Node
    metadata: {name: cpu-1, labels: {pool: general}}
    status:
      allocatable: {cpu: "32", memory: 128Gi, pods: "110"}
      conditions: [{type: Ready, status: "True"}]
  - apiVersion: v1
    kind: Node
    metadata: {name: cpu-2, labels: {pool: general}}
    status:
      allocatable: {cpu: "32", memory: 128Gi, pods: "110"}
      conditions: [{type: Ready, status: "True"}]
  - apiVersion: v1
    kind: Node
    metadata: {name: cpu-3, labels: {pool: general}}
    status:
      allocatable: {cpu: "32", memory: 128Gi, pods: "110"}
      conditions: [{type: Ready, status: "Unknown"}]
  - apiVersion: v1
    kind: Node
    metadata: {name: gpu-1, labels: {pool: gpu}}
    spec:
      taints: [{key: nvidia.com/gpu, effect: NoSchedule}]
    status:
      allocatable: {cpu: "32", memory: 128Gi, nvidia.com/gpu: "8", pods: "110"}
      conditions: [{type: Ready, status: "True"}]
  - apiVersion: v1
    kind: Pod
    metadata: {name: dns, namespace: kube-system}
    spec:
      nodeName: cpu-1
      containers: [{name: main, resources: {requests: {cpu: "1", memory: 2Gi}}}]
    status: {phase: Running}
  - apiVersion: v1
    kind: Pod
    metadata: {name: metrics, namespace: monitoring}
    spec:
      nodeName: cpu-2
      containers: [{name: main, resources: {requests: {cpu: "3", memory: 14Gi}}}]
    status: {phase: Running}
  - apiVersion: v1
    kind: Pod
    metadata: {name: shop-1, namespace: web}
    spec:
      nodeName: cpu-1
      containers: [{name: main, resources: {requests: {cpu: "10", memory: 16Gi}}}]
    status: {phase: Running}
  - apiVersion: v1
    kind: Pod
    metadata: {name: shop-2, namespace: web}
    spec:
      nodeName: cpu-2
      containers: [{name: main, resources: {requests: {cpu: "10", memory: 16Gi}}}]
    status: {phase: Running}
  - apiVersion: v1
    kind: Pod
    metadata: {name: ranker-1, namespace: training}
    spec:
      nodeName: gpu-1
      nodeSelector: {pool: gpu}
      tolerations: [{key: nvidia.com/gpu, operator: Exists}]
      containers: [{name: main, resources: {requests: {cpu: "4", memory: 16Gi, nvidia.com/gpu: "2"}}}]
    status: {phase: Running}
  - apiVersion: v1
    kind: Pod
    metadata: {name: ranker-2, namespace: training}
    spec:
      nodeName: gpu-1
      nodeSelector: {pool: gpu}
      tolerations: [{key: nvidia.com/gpu, operator: Exists}]
      containers: [{name: main, resources: {requests: {cpu: "4", memory: 16Gi, nvidia.com/gpu: "2"}}}]
    status: {phase: Running}
  - apiVersion: v1
    kind: Pod
    metadata: {name: ranker-3, namespace: training}
    spec:
      nodeName: gpu-1
      nodeSelector: {pool: gpu}
      tolerations: [{key: nvidia.com/gpu, operator: Exists}]
      containers: [{name: main, resources: {requests: {cpu: "4", memory: 16Gi, nvidia.com/gpu: "2"}}}]
    status: {phase: Running}
  - apiVersion: v1
    kind: Pod
    metadata: {name: ranker-4, namespace: training}
    spec:
      nodeSelector: {pool: gpu}
      tolerations: [{key: nvidia.com/gpu, operator: Exists}]
      containers: [{name: main, resources: {requests: {cpu: "4", memory: 16Gi, nvidia.com/gpu: "2"}}}]
    status: {phase: Pending}
  - apiVersion: v1
    kind: Pod
    metadata: {name: model-1, namespace: serving}
    spec:
      nodeName: gpu-1
      nodeSelector: {pool: gpu}
      tolerations: [{key: nvidia.com/gpu, operator: Exists}]
      containers: [{name: main, resources: {requests: {cpu: "4", memory: 16Gi, nvidia.com/gpu: "2"}}}]
    status: {phase: Running}
  - apiVersion: v1
    kind: Pod
    metadata: {name: model-2, namespace: serving}
    spec:
      nodeSelector: {pool: gpu}
      tolerations: [{key: nvidia.com/gpu, operator: Exists}]
      containers: [{name: main, resources: {requests: {cpu: "4", memory: 16Gi, nvidia.com/gpu: "2"}}}]
    status: {phase: Pending}
  - apiVersion: v1
    kind: ResourceQuota
    metadata: {name: fairalloc, namespace: web}
    spec:
      hard: {requests.cpu: "20", requests.memory: 64Gi}
