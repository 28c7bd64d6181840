not_tenants: [monitoring, "ci-*"]
groups:
  ml: {weight: 2, limit: {nvidia.com/gpu: 8}}
tenants:
  serving: {parent: ml, priority: 1, guarantee: {memory: 1Gi}, may_be_absent: true}
