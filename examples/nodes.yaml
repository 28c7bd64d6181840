# Four CPU nodes, and two nodes of each of two GPU models. Two of the three GPU tenants accept only
# the A100s, so an equal split of all 16 GPUs could not be placed.
# Try 'fairalloc allocate', and add --whole-tasks for what to launch where.
nodes: # with a count of 4, the nodes are called general/0 to general/3
  - {name: general, pool: general, count: 4, capacity: {cpu: 32, memory: 128Gi}}
  - {name: a100, pool: a100, count: 2, capacity: {cpu: 32, memory: 256Gi, gpu: 4}}
  - {name: t4, pool: t4, count: 2, capacity: {cpu: 16, memory: 64Gi, gpu: 4}}

agents:
  - name: web
    pools: [general] # which keeps it off the GPU nodes
    max_tasks: 24
    demand: {cpu: 2, memory: 4Gi}
  - name: etl
    pools: [general]
    demand: {cpu: 4, memory: 16Gi}
  - name: training
    pools: [a100]
    demand: {cpu: 8, memory: 64Gi, gpu: 2}
  - name: finetuning
    pools: [a100]
    demand: {cpu: 4, memory: 32Gi, gpu: 1}
  - name: inference # it lists no pools, so any node with a GPU will do
    demand: {cpu: 2, memory: 8Gi, gpu: 1}
