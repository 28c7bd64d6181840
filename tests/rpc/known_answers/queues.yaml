# Shapes, limits, guarantees, priorities, past usage and gangs: figures from the tests of KAI and
# YTsaurus, inputs shaped like faults that users of Volcano, KAI and Kueue have met, and corners of
# our definitions. `tasks` has a value for each leaf.

group-limit:
  instance:
    capacity: {cpu: 100}
    agents:
    - {name: x, demand: {cpu: 1}, group: dept}
    - {name: y, demand: {cpu: 1}, group: dept, max_tasks: 4}
    - {name: other, demand: {cpu: 1}}
    groups:
    - {name: dept, limit: {cpu: 20}}
  tasks: [16, 4, 80]

limit-stops-only-those-who-need-it:
  instance:
    capacity: {cpu: 100, gpu: 10}
    agents:
    - {name: train, demand: {cpu: 1, gpu: 1}, group: lab}
    - {name: etl, demand: {cpu: 1}, group: lab}
    - {name: other, demand: {cpu: 1}}
    groups:
    - {name: lab, limit: {gpu: 2}}
  tasks: [2, 48, 50]

limit-beats-guarantee:
  instance:
    capacity: {cpu: 100}
    agents:
    - {name: a, demand: {cpu: 1}, group: p, guarantee: {cpu: 100}}
    groups:
    - {name: p, guarantee: {cpu: 100}, limit: {cpu: 50}}
  tasks: [50]

priority-decides-floors:
  instance:
    capacity: {gpu: 8}
    agents:
    - {name: dev, demand: {gpu: 1}, min_tasks: 8}
    - {name: prod, demand: {gpu: 1}, min_tasks: 8, priority: 1}
  tasks: [0, 8]

guarantees-then-priority:
  instance:
    capacity: {gpu: 6}
    agents:
    - {name: low, demand: {gpu: 1}, max_tasks: 6, weight: 100, priority: 1, guarantee: {gpu: 2}}
    - {name: high, demand: {gpu: 1}, max_tasks: 6, priority: 2, guarantee: {gpu: 2}}
  tasks: [2, 4]

priority-is-among-siblings:
  instance:
    capacity: {cpu: 12}
    agents:
    - {name: a1, demand: {cpu: 1}, group: a, priority: 9}
    - {name: a2, demand: {cpu: 1}, group: a}
    - {name: b, demand: {cpu: 1}}
    groups:
    - {name: a}
  tasks: [6, 0, 6]

guarantee-is-a-floor:
  instance:
    capacity: {cpu: 100}
    agents:
    - {name: a1, demand: {cpu: 1}, group: a, guarantee: {cpu: 10}}
    - {name: a2, demand: {cpu: 1}, group: a}
    - {name: a3, demand: {cpu: 1}, group: a, max_tasks: 2}
    - {name: b, demand: {cpu: 1}, guarantee: {cpu: 30}}
    groups:
    - {name: a, guarantee: {cpu: 30}}
  tasks: [24, 24, 2, 50]

deep-guarantee-comes-first:
  instance:
    capacity: {cpu: 60}
    agents:
    - {name: a1, demand: {cpu: 1}, group: a, guarantee: {cpu: 20}}
    - {name: a2, demand: {cpu: 1}, group: a}
    - {name: a3, demand: {cpu: 1}, group: a}
    - {name: b, demand: {cpu: 1}, guarantee: {cpu: 30}, weight: 9}
    groups:
    - {name: a, guarantee: {cpu: 30}}
  tasks: [20, 5, 5, 30]

guarantees-shrink-in-proportion:
  instance:
    capacity: {gpu: 6}
    agents:
    - {name: a, demand: {gpu: 1}, guarantee: {gpu: 8}}
    - {name: b, demand: {gpu: 1}, guarantee: {gpu: 4}}
    - {name: c, demand: {gpu: 1}}
  tasks: [4, 2, 0]

idle-guarantee-shrinks-no-other:
  instance:
    capacity: {gpu: 9}
    agents:
    - {name: idle, demand: {gpu: 1}, max_tasks: 1, guarantee: {gpu: 8}}
    - {name: busy, demand: {gpu: 1}, guarantee: {gpu: 8}}
    - {name: c, demand: {gpu: 1}}
  tasks: [1, 8, 0]

full-gpus-do-not-stop-cpu-tasks:
  instance:
    capacity: {cpu: 100, gpu: 4}
    agents:
    - name: ml
      shapes:
      - {name: train, demand: {cpu: 1, gpu: 1}, max_tasks: 16}
      - {name: etl, demand: {cpu: 1}, max_tasks: 40}
    - {name: web, demand: {cpu: 1}, max_tasks: 4}
  tasks: [4, 40, 4]

more-shapes-buy-no-more-share:
  instance:
    capacity: {cpu: 12}
    agents:
    - name: many
      shapes:
      - {name: s, demand: {cpu: 1}}
      - {name: m, demand: {cpu: 2}}
      - {name: l, demand: {cpu: 4}}
    - {name: one, demand: {cpu: 1}}
  tasks: [2, 1, 0.5, 6]

past-usage:
  instance:
    capacity: {gpu: 10}
    agents:
    - {name: hog, demand: {gpu: 1}, past_usage: {gpu: 10}}
    - {name: idle, demand: {gpu: 1}}
  policy: {history: 1}
  tasks: [2, 8]

arrival-takes-nothing-back:
  instance:
    capacity: {a: 36, b: 36, c: 36}
    agents:
    - {name: first, demand: {a: 4, b: 2, c: 3}, running_tasks: 4}
    - {name: second, demand: {a: 2, b: 4, c: 3}, running_tasks: 4}
    - {name: third, demand: {a: 2, b: 2, c: 4}}
  policy: {keep_running: true}
  tasks: [4, 4, 3]

no-half-gang:
  instance:
    capacity: {gpu: 12}
    agents:
    - {name: a, demand: {gpu: 4}, max_tasks: 2, gang_size: 2}
    - {name: b, demand: {gpu: 4}, max_tasks: 2, gang_size: 2}
  policy: {whole_tasks: true}
  tasks: [2, 0]

no-needless-eviction:
  instance:
    capacity: {gpu: 8}
    agents:
    - {name: a, demand: {gpu: 2}, running_tasks: 1}
    - {name: b, demand: {gpu: 2}, running_tasks: 1}
    - {name: c, demand: {gpu: 2}, running_tasks: 2}
  policy: {whole_tasks: true}
  tasks: [1, 1, 2]

unb-in-a-tree:
  instance:
    capacity: {r1: 1, r2: 1}
    agents:
    - {name: a1, demand: {r1: 1, r2: 0.4}, group: a}
    - {name: a2, demand: {r1: 1, r2: 0.4}, group: a}
    - {name: b1, demand: {r1: 1, r2: 0.2}, group: b}
    - {name: b2, demand: {r1: 1, r2: 0.2}, group: b}
    - {name: c1, demand: {r1: 0.2, r2: 1}, group: c}
    - {name: c2, demand: {r1: 0.2, r2: 1}, group: c}
    groups:
    - {name: a}
    - {name: b}
    - {name: c}
  policy: {mechanism: MECHANISM_UNB, special_resource: r1}
  tasks: [0.16666666666666666, 0.16666666666666666, 0.16666666666666666, 0.16666666666666666, 0.4, 0.4]

# The floors tie the two groups, in either unit, though not to the last bit.
tied-groups-in-bytes:
  instance:
    capacity: {gpu: 8, memory: 4200000000}
    agents:
    - {name: db0, demand: {memory: 700000000}, max_tasks: 3, min_tasks: 3, group: g0}
    - {name: train0, demand: {gpu: 1}, group: g0}
    - {name: db1, demand: {memory: 2100000000}, max_tasks: 1, min_tasks: 1, group: g1}
    - {name: train1, demand: {gpu: 1}, group: g1}
    - {name: solo, demand: {gpu: 1}}
    groups:
    - {name: g0}
    - {name: g1}
  tasks: [3, 2, 1, 2, 4]

tied-groups-in-gib:
  instance:
    capacity: {gpu: 8, memory: 3.9115548133850098}
    agents:
    - {name: db0, demand: {memory: 0.651925802230835}, max_tasks: 3, min_tasks: 3, group: g0}
    - {name: train0, demand: {gpu: 1}, group: g0}
    - {name: db1, demand: {memory: 1.9557774066925049}, max_tasks: 1, min_tasks: 1, group: g1}
    - {name: train1, demand: {gpu: 1}, group: g1}
    - {name: solo, demand: {gpu: 1}}
    groups:
    - {name: g0}
    - {name: g1}
  tasks: [3, 2, 1, 2, 4]

# A tie between groups goes by their leaves' shares, and not by their next-largest share.
tied-groups:
  instance:
    capacity: {cpu: 10, gpu: 10, memory: 10}
    agents:
    - {name: db0, demand: {cpu: 1, memory: 0.9}, max_tasks: 4, min_tasks: 4, group: g0}
    - {name: train0, demand: {gpu: 1}, group: g0}
    - {name: db1, demand: {cpu: 1}, max_tasks: 4, min_tasks: 4, group: g1}
    - {name: train1, demand: {gpu: 1}, group: g1}
    - {name: solo, demand: {gpu: 1}, weight: 2}
    groups:
    - {name: g0}
    - {name: g1}
  tasks: [4, 1, 4, 1, 8]
