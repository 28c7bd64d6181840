# Eight CPU nodes and two GPU nodes, shared by two departments and a scavenger.
# Try 'fairalloc allocate --whole-tasks' for what each should hold, and 'fairalloc rank' for who
# launches next.
capacity:
  cpu: 320
  memory: 1280Gi
  gpu: 16

groups: # a weight counts against those of its siblings
  - {name: product, weight: 2}
  - {name: serving, parent: product, weight: 3}
  - {name: data, parent: product}
  - {name: research}

agents: # demand is what one task needs; usage is what all its tasks hold now
  - name: web
    group: serving
    weight: 2
    min_tasks: 20 # enough for the night's traffic, whoever else is busy
    demand: {cpu: 2, memory: 4Gi}
    usage: {cpu: 32, memory: 64Gi}
  - name: inference
    group: serving
    max_tasks: 4
    demand: {cpu: 4, memory: 16Gi, gpu: 1}
    usage: {cpu: 16, memory: 64Gi, gpu: 4}
  - name: etl
    group: data
    demand: {cpu: 4, memory: 32Gi}
    usage: {cpu: 72, memory: 576Gi}
  - name: training
    group: research
    weight: 3
    demand: {cpu: 8, memory: 64Gi, gpu: 2}
    usage: {cpu: 48, memory: 384Gi, gpu: 12}
  - name: notebooks
    group: research
    max_tasks: 12
    demand: {cpu: 1, memory: 8Gi}
    usage: {cpu: 3, memory: 24Gi}
  - name: fuzzing
    weight: 0 # only what the others leave
    demand: {cpu: 1, memory: 1Gi}
    usage: {cpu: 40, memory: 40Gi}
