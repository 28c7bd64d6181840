not_tenants: [monitoring]
groups:
  ml: {weight: 2}
tenants:
  serving: {parent: ml, guarantee: {nvidia.com/gpu: 4}}
  training: {parent: ml}
  web: {limit: {cpu: 40, memory: 128Gi}}
