nodes:
  - {name: general, count: 2, capacity: {cpu: 32, memory: 128Gi}}
  - {name: big, pool: a100, capacity: {cpu: 16, gpu: 4}}
groups:
  - {name: lab, priority: -1, guarantee: {gpu: 2}, limit: {cpu: 40}, past_usage: {memory: 1Gi}}
agents:
  - name: ml
    group: lab
    priority: 2
    limit: {gpu: 3}
    shapes:
      - {name: train, demand: {gpu: 1}, weight: 2, pools: [a100], gang_size: 2, running_on: {big: 2}}
      - {name: prepare, demand: {cpu: 500m}, min_tasks: 1, maxTasks: 9, runningTasks: 3}
  - {name: web, demand: {cpu: 1}, guarantee: {cpu: 4}, pastUsage: {cpu: 2}, running_on: {general/1: 4}}
