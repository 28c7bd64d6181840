# Worked examples from Bei, Li and Luo (arXiv 2210.05237) and Ghodsi et al. (NSDI 2011), and
# inputs on which a tenant games the choice of UNB's special resource.

example-1-drf:
  instance:
    capacity: {r1: 1, r2: 1}
    agents:
    - {name: a01, demand: {r1: 1, r2: 0.4}}
    - {name: a02, demand: {r1: 1, r2: 0.2}}
    - {name: a03, demand: {r1: 0.2, r2: 1}}
  policy: {mechanism: MECHANISM_DRF}
  tasks: [0.4545454545455, 0.4545454545455, 0.4545454545455]

example-1-unb:
  instance:
    capacity: {r1: 1, r2: 1}
    agents:
    - {name: a01, demand: {r1: 1, r2: 0.4}}
    - {name: a02, demand: {r1: 1, r2: 0.2}}
    - {name: a03, demand: {r1: 0.2, r2: 1}}
  policy: {mechanism: MECHANISM_UNB}
  tasks: [0.3333333333333, 0.3333333333333, 0.8]

example-1-bal:
  instance:
    capacity: {r1: 1, r2: 1}
    agents:
    - {name: a01, demand: {r1: 1, r2: 0.4}}
    - {name: a02, demand: {r1: 1, r2: 0.2}}
    - {name: a03, demand: {r1: 0.2, r2: 1}}
  policy: {mechanism: MECHANISM_BAL}
  tasks: [0.3333333333333, 0.5308641975309, 0.679012345679]

example-1-bal-star:
  instance:
    capacity: {r1: 1, r2: 1}
    agents:
    - {name: a01, demand: {r1: 1, r2: 0.4}}
    - {name: a02, demand: {r1: 1, r2: 0.2}}
    - {name: a03, demand: {r1: 0.2, r2: 1}}
  policy: {mechanism: MECHANISM_BAL_STAR}
  tasks: [0.3333333333333, 0.5353535353535, 0.6565656565657]

example-1-fair-optimum:
  instance:
    capacity: {r1: 1, r2: 1}
    agents:
    - {name: a01, demand: {r1: 1, r2: 0.4}}
    - {name: a02, demand: {r1: 1, r2: 0.2}}
    - {name: a03, demand: {r1: 0.2, r2: 1}}
  policy: {mechanism: MECHANISM_FAIR_OPTIMUM}
  tasks: [0.3333333333333, 0.5138888888889, 0.7638888888889]

example-2-truthful:
  instance:
    capacity: {r1: 1, r2: 1}
    agents:
    - {name: a01, demand: {r1: 1, r2: 0.5}}
    - {name: a02, demand: {r1: 0.25, r2: 1}}
  policy: {mechanism: MECHANISM_BAL}
  tasks: [0.7142857142857, 0.6428571428571]
  strategy_proof: false

example-2-misreport:
  instance:
    capacity: {r1: 1, r2: 1}
    agents:
    - {name: a01, demand: {r1: 1, r2: 0.5}}
    - {name: a02, demand: {r1: 0.5, r2: 1}}
  policy: {mechanism: MECHANISM_BAL}
  tasks: [0.6666666666667, 0.6666666666667]
  strategy_proof: false

largest-group-truthful:
  instance:
    capacity: {r1: 1, r2: 1, r3: 1}
    agents:
    - {name: a01, demand: {r1: 1, r2: 0.1, r3: 0.1}}
    - {name: a02, demand: {r1: 1, r2: 0.1, r3: 0.1}}
    - {name: a03, demand: {r1: 0.1, r2: 1, r3: 0.1}}
    - {name: a04, demand: {r1: 0.1, r2: 1, r3: 0.1}}
    - {name: a05, demand: {r1: 0.1, r2: 1, r3: 0.1}}
    - {name: a06, demand: {r1: 0.1, r2: 0.1, r3: 1}}
  policy: {mechanism: MECHANISM_UNB}
  tasks: [0.452380952381, 0.452380952381, 0.1666666666667, 0.1666666666667, 0.1666666666667, 0.452380952381]
  strategy_proof: false

largest-group-misreport:
  instance:
    capacity: {r1: 1, r2: 1, r3: 1}
    agents:
    - {name: a01, demand: {r1: 1, r2: 0.1, r3: 0.1}}
    - {name: a02, demand: {r1: 1, r2: 0.1, r3: 0.1}}
    - {name: a03, demand: {r1: 0.1, r2: 0.9, r3: 1}}
    - {name: a04, demand: {r1: 0.1, r2: 1, r3: 0.1}}
    - {name: a05, demand: {r1: 0.1, r2: 1, r3: 0.1}}
    - {name: a06, demand: {r1: 0.1, r2: 0.1, r3: 1}}
  policy: {mechanism: MECHANISM_UNB}
  tasks: [0.1666666666667, 0.1666666666667, 0.3222222222222, 0.3222222222222, 0.3222222222222, 0.3222222222222]
  strategy_proof: false

largest-group-caps-truthful:
  instance:
    capacity: {r1: 1, r2: 1}
    agents:
    - {name: a01, demand: {r1: 0.25, r2: 1}, max_tasks: 0.45}
    - {name: a02, demand: {r1: 0.2, r2: 1}, max_tasks: 0.25}
    - {name: a03, demand: {r1: 0.85, r2: 1}, max_tasks: 0.05}
    - {name: a04, demand: {r1: 1, r2: 0.05}}
    - {name: a05, demand: {r1: 1, r2: 0.05}, max_tasks: 0.25}
  policy: {mechanism: MECHANISM_UNB}
  tasks: [0.2, 0.2, 0.05, 0.6175, 0.25]
  strategy_proof: false

largest-group-caps-misreport:
  instance:
    capacity: {r1: 1, r2: 1}
    agents:
    - {name: a01, demand: {r1: 1, r2: 0.95}, max_tasks: 0.45}
    - {name: a02, demand: {r1: 0.2, r2: 1}, max_tasks: 0.25}
    - {name: a03, demand: {r1: 0.85, r2: 1}, max_tasks: 0.05}
    - {name: a04, demand: {r1: 1, r2: 0.05}}
    - {name: a05, demand: {r1: 1, r2: 0.05}, max_tasks: 0.25}
  policy: {mechanism: MECHANISM_UNB}
  tasks: [0.32875, 0.25, 0.05, 0.32875, 0.25]
  strategy_proof: false

ghodsi-nash:
  instance:
    capacity: {cpu: 9, memory: 18}
    agents:
    - {name: a, demand: {cpu: 1, memory: 4}}
    - {name: b, demand: {cpu: 3, memory: 1}}
  policy: {mechanism: MECHANISM_NASH}
  tasks: [4.090909090909091, 1.6363636363636365]
  strategy_proof: false
