nodes:
  - {name: big, capacity: {cpu: 16, gpu: 4}}
agents:
  - name: ml
    overdue: true
    shapes:
      - {name: first, demand: {gpu: 1}, priority: 2, protected: true, lasting: true}
      - {name: second, demand: {gpu: 2}, priority: -1, overdue: true}
  - {name: web, demand: {cpu: 1}, protected: true, lasting: true, running_on: {big: 4}}
