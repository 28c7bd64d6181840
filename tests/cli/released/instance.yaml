capacity: {cpu: 1e3, memory: 2Ti, nvidia.com/gpu: 8}
groups:
  - {name: product, weight: 2}
  - {name: serving, parent: product}
agents:
  - &web
    name: no
    group: serving
    weight: 1.5
    min_tasks: 2
    maxTasks: 40
    demand: {cpu: 500m, memory: 1.5Gi}
    usage: {cpu: 1, memory: 3G}
  - <<: *web
    name: 010
    weight: ~
    demand: {nvidia.com/gpu: 1}
