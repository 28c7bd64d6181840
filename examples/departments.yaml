# Two departments with promises to keep and limits to stay within.
# Try 'fairalloc allocate --whole-tasks', and add --history 1 or --keep-running.
capacity: {cpu: 144, memory: 512Gi, gpu: 16}

groups:
  - name: product
    guarantee: {cpu: 48} # before any sharing, as far as it asks for it
  - name: research
    limit: {gpu: 12} # for all its teams together; their tasks without a GPU go on

agents:
  - name: web
    group: product
    priority: 1 # served in full before its sibling
    demand: {cpu: 2, memory: 4Gi}
    max_tasks: 16
    running_tasks: 10
  - name: etl
    group: product
    limit: {memory: 128Gi}
    demand: {cpu: 2, memory: 16Gi}
    running_tasks: 8
  - name: vision
    group: research
    past_usage: {cpu: 72, memory: 288Gi, gpu: 12} # last week's average; counts with --history
    shapes: # its kinds of task, which share what it gets
      - {name: train, demand: {cpu: 2, memory: 16Gi, gpu: 1}, gang_size: 2, running_tasks: 10}
      - {name: prepare, demand: {cpu: 16, memory: 16Gi}, running_tasks: 3}
  - name: speech
    group: research
    demand: {cpu: 2, memory: 16Gi, gpu: 1}
