# Clusters of several nodes. The first four were solved by a separate linear program.

one-pool-would-promise-35/3:
  instance:
    nodes:
    - {name: n1, capacity: {cpu: 2, memory: 12}}
    - {name: n2, capacity: {cpu: 12, memory: 2}}
    agents:
    - {name: a, demand: {cpu: 0.2, memory: 1}}
    - {name: b, demand: {cpu: 1, memory: 0.2}}
  tasks: [10, 10]

drf-gives-less-than-half-of-each-node:  # which would be 5/6 for b
  instance: &unequal
    nodes:
    - {name: n1, capacity: {cpu: 1, memory: 2}}
    - {name: n2, capacity: {cpu: 4, memory: 3}}
    agents:
    - {name: a, demand: {cpu: 1, memory: 1}}
    - {name: b, demand: {cpu: 3, memory: 2}}
  tasks: [2.4, 0.8]

tsf-gives-more:
  instance: *unequal
  policy: {mechanism: MECHANISM_TSF}
  tasks: [2.1818181818182, 0.9090909090909]

tsf-with-pools:
  instance:
    nodes:
    - {name: n1, capacity: {cpu: 9, memory: 12}, pool: p1}
    - {name: n2, capacity: {cpu: 3, memory: 4}, pool: p2}
    - {name: n3, capacity: {cpu: 9, memory: 12}, pool: p3}
    agents:
    - {name: a, demand: {cpu: 1, memory: 2}, pools: [p1, p2]}
    - {name: b, demand: {cpu: 3, memory: 1}, pools: [p2]}
    - {name: c, demand: {cpu: 1, memory: 4}}
  policy: {mechanism: MECHANISM_TSF}
  tasks: [6, 1, 3]

two-gpu-models:  # kubernetes-sigs/kueue#8902
  instance:
    nodes:
    - {name: t4, capacity: {gpu: 4}, pool: t4, count: 4}
    - {name: a100, capacity: {gpu: 4}, pool: a100}
    agents:
    - {name: a, demand: {gpu: 1}, pools: [a100]}
    - {name: b, demand: {gpu: 1}, pools: [a100]}
    - {name: c, demand: {gpu: 1}, pools: [t4]}
  tasks: [2, 2, 16]

a-task-wider-than-every-node:  # armadaproject/armada#1487
  instance:
    nodes:
    - {name: n, capacity: {cpu: 14}, count: 4}
    agents:
    - {name: wide, demand: {cpu: 15}}
    - {name: batch, demand: {cpu: 1}}
  policy: {whole_tasks: true}
  tasks: [0, 56]

scattered-gpus-kept:  # kubernetes-sigs/kueue#5243
  instance: &scattered
    nodes:
    - {name: g, capacity: {gpu: 8}, count: 4}
    agents:
    - {name: small, demand: {gpu: 1}, max_tasks: 16, running_on: {g/0: 4, g/1: 4, g/2: 4, g/3: 4}}
    - {name: big, demand: {gpu: 8}, max_tasks: 1}
  policy: {whole_tasks: true, keep_running: true}
  tasks: [16, 0]
  evicted: []

scattered-gpus-moved:
  instance: *scattered
  policy: {whole_tasks: true}
  tasks: [16, 1]
  evicted: [4]  # from each node that loses any
