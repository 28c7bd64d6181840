# Whole tasks. `totals` are by agent, `evictions` counts the tasks of all leaves, `on_nodes` has
# the nodes that an agent is on, and `warned` the agents that must have a warning.

many-shapes-keep-their-share:
  instance:
    capacity: {gpu: 2}
    agents:
    - name: a
      shapes:
      - {name: j0, demand: {gpu: 1}, max_tasks: 1}
      - {name: j1, demand: {gpu: 1}, max_tasks: 1}
      - {name: j2, demand: {gpu: 1}, max_tasks: 1}
    - {name: b, demand: {gpu: 1}}
  policy: {whole_tasks: true}
  totals: [1, 1]

not-evicted-from-its-share:
  instance:
    nodes:
    - {name: n, capacity: {gpu: 1}, count: 2}
    agents:
    - name: a
      shapes:
      - {name: j0, demand: {gpu: 1}, max_tasks: 1, running_on: {n/0: 1}}
      - {name: j1, demand: {gpu: 1}, max_tasks: 1}
      - {name: j2, demand: {gpu: 1}, max_tasks: 1}
    - name: b
      shapes:
      - {name: j0, demand: {gpu: 1}, max_tasks: 1}
      - {name: j1, demand: {gpu: 1}, max_tasks: 1}
  policy: {whole_tasks: true}
  totals: [1, 1]
  evictions: 0

shapes-in-order:
  instance:
    capacity: {gpu: 4}
    agents:
    - name: a
      shapes:
      - {name: j0, demand: {gpu: 1}, max_tasks: 1, priority: -3}
      - {name: j1, demand: {gpu: 1}, max_tasks: 1, priority: -1}
      - {name: j2, demand: {gpu: 1}, max_tasks: 1, priority: -2}
      - {name: j3, demand: {gpu: 1}, max_tasks: 1, priority: -4}
    - {name: b, demand: {gpu: 1}}
  policy: {whole_tasks: true}
  tasks: [0, 1, 1, 0, 2]

room-is-held:  # kai-scheduler/KAI-Scheduler#1969
  instance:
    nodes:
    - {name: n, capacity: {gpu: 2}}
    agents:
    - {name: big, demand: {gpu: 2}, priority: 9, guarantee: {gpu: 2}, min_tasks: 1}
    - {name: small, demand: {gpu: 1}, running_on: {n: 1}}
  policy: {whole_tasks: true, keep_running: true, reserve: true}
  tasks: [0, 1]

guarantee-is-not-evicted:
  instance:
    nodes:
    - {name: n, capacity: {gpu: 6}}
    agents:
    - name: a
      guarantee: {gpu: 4}
      shapes:
      - {name: single, demand: {gpu: 1}, running_on: {n: 1}}
      - {name: gang, demand: {gpu: 1}, gang_size: 3, running_on: {n: 3}}
    - {name: b, demand: {gpu: 1}, priority: 1, running_on: {n: 2}}
  policy: {whole_tasks: true}
  totals: [4, 2]
  evictions: 0

guarantee-on-fragmented-nodes:
  instance:
    nodes:
    - {name: n, capacity: {gpu: 8}, count: 2}
    agents:
    - {name: prod, demand: {gpu: 5}, priority: 9, guarantee: {gpu: 10}, max_tasks: 2}
    - {name: low, demand: {gpu: 4}, running_on: {n/0: 1}}
  policy: {whole_tasks: true}
  tasks: [2, 0]

the-only-floor-fits:
  instance:
    nodes:
    - {name: n2, capacity: {cpu: 5, gpu: 1}}
    - {name: n3, capacity: {cpu: 6}}
    agents:
    - {name: a1, demand: {cpu: 5}, min_tasks: 2}
    - {name: a2, demand: {cpu: 1, gpu: 1}, running_on: {n2: 1}}
  policy: {mechanism: MECHANISM_FAMILY, score: {coefficients: {cpu: 1}}, whole_tasks: true}
  tasks: [2, 0]

floor-rounds-up-to-a-gang:
  instance:
    capacity: {gpu: 8}
    agents:
    - {name: a, demand: {gpu: 1}, gang_size: 4, min_tasks: 3}
    - {name: b, demand: {gpu: 1}, weight: 9}
  policy: {whole_tasks: true}
  tasks: [4, 4]

no-move-for-a-lower-priority:
  instance:
    nodes:
    - {name: n, capacity: {gpu: 8}, count: 2}
    agents:
    - {name: prod, demand: {gpu: 1}, priority: 9, guarantee: {gpu: 8}, max_tasks: 8, running_on: {n/0: 4, n/1: 4}}
    - {name: scavenger, demand: {gpu: 8}, weight: 0, priority: -9, max_tasks: 1}
  policy: {whole_tasks: true}
  tasks: [8, 0]
  evictions: 0

gang-that-can-never-start:  # kubernetes-retired/kube-batch#561
  instance:
    nodes:
    - {name: n, capacity: {gpu: 8}}
    agents:
    - {name: a, demand: {gpu: 1}, gang_size: 16, priority: 1}
    - {name: b, demand: {gpu: 1}, running_on: {n: 8}}
    - {name: c, demand: {gpu: 1}}
  policy: {whole_tasks: true}
  tasks: [0, 4, 4]
  warned: [a]

cheapest-victim:  # volcano-sh/volcano#5994
  instance:
    nodes:
    - {name: n, capacity: {gpu: 8}, count: 9}
    agents:
    - name: a
      shapes:
      - {name: gang, demand: {gpu: 8}, max_tasks: 8, gang_size: 8, running_on: {n/7: 1, n/6: 1, n/5: 1, n/0: 1, n/3: 1, n/4: 1, n/2: 1, n/1: 1}}
      - {name: single, demand: {gpu: 1}, max_tasks: 8, running_on: {n/8: 8}}
    - {name: b, demand: {gpu: 1}, max_tasks: 1}
  policy: {whole_tasks: true}
  tasks: [8, 7, 1]
  evictions: 1

cpu-tasks-leave-gpus-usable:  # skypilot-org/skypilot#5357
  instance:
    nodes:
    - {name: plain, capacity: {memory: 128, cpu: 32}}
    - {name: accel, capacity: {memory: 64, gpu: 4, cpu: 16}}
    agents:
    - {name: etl, demand: {memory: 8, cpu: 4}, max_tasks: 3}
    - {name: train, demand: {memory: 8, gpu: 1, cpu: 4}, max_tasks: 1, running_on: {accel: 1}}
  policy: {whole_tasks: true, keep_running: true}
  on_nodes: {etl: [plain]}

protected-stays:  # kubernetes-sigs/kueue#8522
  instance:
    nodes:
    - {name: n, capacity: {gpu: 8}}
    agents:
    - {name: a, demand: {gpu: 8}, max_tasks: 1, past_usage: {gpu: 2.54098265767433}}
    - {name: b, demand: {gpu: 8}, max_tasks: 1, past_usage: {gpu: 2.6305902175794764}, running_on: {n: 1}, protected: true}
  policy: {whole_tasks: true, history: 1}
  tasks: [0, 1]
  evictions: 0

kept-on-a-lost-device:
  instance:
    capacity: {cpu: 8, gpu: 0}
    agents:
    - {name: a, demand: {cpu: 2, gpu: 1}, running_tasks: 3}
    - {name: b, demand: {cpu: 1}}
  policy: {keep_running: true}
  tasks: [3, 2]

guarantee-beyond-its-pools:
  instance:
    nodes:
    - {name: n, capacity: {gpu: 2}, pool: p}
    - {name: m, capacity: {gpu: 8}, pool: q}
    agents:
    - {name: a, demand: {gpu: 1}, pools: [p], guarantee: {gpu: 10}}
    - {name: b, demand: {gpu: 1}, pools: [q], guarantee: {gpu: 8}}
    - {name: c, demand: {gpu: 1}, pools: [q], priority: 1}
  tasks: [2, 8, 0]
  warned: [a]

overfull-pool-spares-a-bystander:
  instance:
    nodes:
    - {name: n, capacity: {cpu: 4}, pool: p}
    - {name: m, capacity: {cpu: 4}, pool: q}
    agents:
    - {name: a, demand: {cpu: 1}, pools: [p], running_tasks: 8}
    - {name: b, demand: {cpu: 1}, pools: [q]}
  policy: {keep_running: true}
  tasks: [8, 4]
