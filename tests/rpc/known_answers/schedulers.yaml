# Figures from the tests and docs of Armada, Mesos, Volcano, YARN and YTsaurus, inputs shaped like
# faults that users of those schedulers and of Kueue have met, and corners of our definitions.

ghodsi-divisible:
  instance:
    capacity: {cpu: 9, mem: 18}
    agents:
    - {name: A, demand: {cpu: 1, mem: 4}}
    - {name: B, demand: {cpu: 3, mem: 1}}
  tasks: [3, 2]

armada-caps:
  instance:
    capacity: {cpu: 100}
    agents:
    - {name: A, demand: {cpu: 1}, max_tasks: 1}
    - {name: B, demand: {cpu: 1}, max_tasks: 40}
    - {name: C, demand: {cpu: 1}, max_tasks: 1000}
  tasks: [1, 40, 59]

armada-no-demand:
  instance:
    capacity: {cpu: 100}
    agents:
    - {name: A, demand: {cpu: 1}, max_tasks: 0}
    - {name: B, demand: {cpu: 1}, max_tasks: 0}
    - {name: C, demand: {cpu: 1}, max_tasks: 0}
  tasks: [0, 0, 0]

ytsaurus-weight-cap-zero:
  instance:
    capacity: {slots: 100000, cpu: 100, mem: 100, net: 100}
    agents:
    - {name: X, demand: {slots: 1, cpu: 1, mem: 1, net: 4}, weight: 10, max_tasks: 10}
    - {name: Y, demand: {slots: 1, cpu: 1, mem: 1, net: 0}, max_tasks: 1000}
  tasks: [10, 90]

ghodsi-whole:
  instance:
    capacity: {cpu: 9, mem: 18}
    agents:
    - {name: A, demand: {cpu: 1, mem: 4}}
    - {name: B, demand: {cpu: 3, mem: 1}}
  policy: {whole_tasks: true}
  tasks: [3, 2]

armada-whole:
  instance:
    capacity: {cpu: 32, mem: 256}
    agents:
    - {name: A, demand: {cpu: 1, mem: 16}, max_tasks: 32}
    - {name: B, demand: {cpu: 1, mem: 4}, max_tasks: 32}
  policy: {whole_tasks: true}
  tasks: [10, 22]

volcano-hdrf-rescaling:
  instance:
    capacity: {cpu: 10, mem: 10}
    agents:
    - {name: sci, demand: {cpu: 1, mem: 1}, weight: 50, max_tasks: 10}
    - {name: dev, demand: {cpu: 1, mem: 0}, weight: 50, max_tasks: 10, group: eng}
    - {name: prod, demand: {cpu: 0, mem: 1}, weight: 50, max_tasks: 10, group: eng}
    groups:
    - {name: eng, weight: 50}
  tasks: [5, 5, 5]

volcano-hdrf-blocking:
  instance:
    capacity: {cpu: 30, mem: 30}
    agents:
    - {name: pg1, demand: {cpu: 1, mem: 0}, weight: 25, max_tasks: 30}
    - {name: pg2, demand: {cpu: 1, mem: 0}, weight: 25, max_tasks: 30}
    - {name: pg31, demand: {cpu: 1, mem: 0}, weight: 50, max_tasks: 30, group: pg3}
    - {name: pg32, demand: {cpu: 0, mem: 1}, weight: 50, max_tasks: 30, group: pg3}
    - {name: pg4, demand: {cpu: 0, mem: 1}, weight: 25, max_tasks: 30}
    groups:
    - {name: pg3, weight: 25}
  tasks: [10, 10, 10, 15, 15]

mesos-drf:
  instance:
    capacity: {cpu: 50, mem: 200}
    agents:
    - {name: b, usage: {cpu: 2, mem: 2}}
    - {name: c, usage: {cpu: 1, mem: 16}}
    - {name: d, usage: {cpu: 3, mem: 1}}
    - {name: e, usage: {cpu: 1, mem: 5}}
    - {name: f, usage: {cpu: 5, mem: 1}}
  order: [e, b, d, c, f]

mesos-tree:
  instance:
    capacity: {cpu: 100, mem: 100}
    agents:
    - {name: a, usage: {cpu: 8, mem: 8}}
    - {name: b/c, usage: {cpu: 4, mem: 4}, group: b}
    - {name: b/d, usage: {cpu: 3, mem: 3}, group: b}
    - {name: b/e/f, usage: {cpu: 3.5, mem: 3.5}, group: b/e}
    groups:
    - {name: b, weight: 1}
    - {name: b/e, parent: b, weight: 1}
  order: [a, b/d, b/e/f, b/c]

yarn-second-share:
  instance:
    capacity: {mem: 8000, cpu: 4}
    agents:
    - {name: s1, usage: {mem: 1000, cpu: 1}}
    - {name: s2, usage: {mem: 2000, cpu: 1}}
  order: [s1, s2]

hang-extreme-weights:
  instance:
    capacity: {cpu: 200, mem: 800}
    agents:
    - {name: high, demand: {cpu: 1, mem: 2}, weight: 10000000, max_tasks: 96}
    - {name: low, demand: {cpu: 1, mem: 2}, max_tasks: 960}
  tasks: [96, 104]

zero-weight-nan:
  instance:
    capacity: {cpu: 10}
    agents:
    - {name: idle, usage: {cpu: 0}, weight: 0}
    - {name: normal, usage: {cpu: 9}}
  order: [normal, idle]

random-ties:
  instance:
    capacity: {cpu: 9}
    agents:
    - {name: c, usage: {cpu: 3}}
    - {name: a, usage: {cpu: 3}}
    - {name: b, usage: {cpu: 3}}
  order: [a, b, c]

gpu-exhausted-blocks-cpu:
  instance:
    capacity: {cpu: 100, p4: 4, v100: 8}
    agents:
    - {name: p4_a, demand: {cpu: 1, p4: 1}}
    - {name: p4_b, demand: {cpu: 1, p4: 1}}
    - {name: v100, demand: {cpu: 1, v100: 1}, max_tasks: 6}
    - {name: cpu_only, demand: {cpu: 1}}
  tasks: [2, 2, 6, 90]

fractional-share-deadlock:
  instance:
    capacity: {gpu: 3}
    agents:
    - {name: b, demand: {gpu: 2}, max_tasks: 1}
    - {name: c, demand: {gpu: 2}, max_tasks: 1}
  policy: {whole_tasks: true}
  tasks: [1, 0]

guarantees-over-capacity:
  instance:
    capacity: {cpu: 100}
    agents:
    - {name: a, demand: {cpu: 1}, min_tasks: 90}
    - {name: b, demand: {cpu: 1}, min_tasks: 60}
  tasks: [60, 40]

idle-siblings-starve:
  instance:
    capacity: {cpu: 100}
    agents:
    - {name: low, demand: {cpu: 1}, weight: 2}
    - {name: q0, demand: {cpu: 1}, max_tasks: 30, group: high}
    - {name: q1, demand: {cpu: 1}, max_tasks: 0, group: high}
    - {name: q2, demand: {cpu: 1}, max_tasks: 0, group: high}
    - {name: q3, demand: {cpu: 1}, max_tasks: 0, group: high}
    - {name: q4, demand: {cpu: 1}, max_tasks: 0, group: high}
    - {name: q5, demand: {cpu: 1}, max_tasks: 0, group: high}
    - {name: q6, demand: {cpu: 1}, max_tasks: 0, group: high}
    - {name: q7, demand: {cpu: 1}, max_tasks: 0, group: high}
    - {name: q8, demand: {cpu: 1}, max_tasks: 0, group: high}
    - {name: q9, demand: {cpu: 1}, max_tasks: 0, group: high}
    groups:
    - {name: high, weight: 8}
  tasks: [70, 30, 0, 0, 0, 0, 0, 0, 0, 0, 0]

scarce-gpu-dominates:
  instance:
    capacity: {cpu: 4000, gpu: 1}
    agents:
    - {name: gpu_role, usage: {cpu: 1, gpu: 1}}
    - {name: cpu_role, usage: {cpu: 2000}}
  exclude_from_share: [gpu]
  order: [gpu_role, cpu_role]

share-stuck-at-one:
  instance:
    capacity: {cpu: 4, pods: 0}
    agents:
    - {name: a, usage: {cpu: 3, pods: 1}}
    - {name: b, usage: {cpu: 1, pods: 1}}
  order: [b, a]

flat-groups-tie:
  instance:
    capacity: {cpu: 100, gpu: 100}
    agents:
    - {name: a-cpu, demand: {cpu: 1}, weight: 4, group: a}
    - {name: a-gpu, demand: {gpu: 1}, weight: 1, group: a}
    - {name: b-cpu, demand: {cpu: 1}, weight: 4, group: b}
    - {name: b-gpu, demand: {gpu: 1}, weight: 1, group: b}
    - {name: c, demand: {gpu: 1}}
    groups:
    - {name: a}
    - {name: b}
  tasks: [50, 25, 50, 25, 50]

weight-zero-in-a-group:
  instance:
    capacity: {cpu: 100}
    agents:
    - {name: a, demand: {cpu: 1}}
    - {name: z, demand: {cpu: 1}, weight: 0, group: g}
    groups:
    - {name: g}
  tasks: [100, 0]

whole-exact-tie:
  instance:
    capacity: {cpu: 9}
    agents:
    - {name: a, demand: {cpu: 3}, weight: 3}
    - {name: b, demand: {cpu: 1}, weight: 2}
  policy: {whole_tasks: true}
  tasks: [2, 3]

whole-tenths:
  instance:
    capacity: {cpu: 0.3}
    agents:
    - {name: a, demand: {cpu: 0.1}}
  policy: {whole_tasks: true}
  tasks: [3]

whole-weight-zero:
  instance:
    capacity: {cpu: 10}
    agents:
    - {name: a, demand: {cpu: 6}}
    - {name: y, demand: {cpu: 1}, weight: 0}
    - {name: z, demand: {cpu: 1}, weight: 0}
  policy: {whole_tasks: true}
  tasks: [1, 2, 2]
