# Five teams share six nodes. Four run short of CPU first; the cache runs short of memory.
# Compare --mechanism drf with --mechanism hybrid.
capacity:
  cpu: 96
  memory: 384Gi

agents: # each demand is what one task needs
  - name: web
    demand: {cpu: 500m, memory: 512Mi}
  - name: ci
    demand: {cpu: 4, memory: 2Gi}
  - name: transcoding
    demand: {cpu: 8, memory: 4Gi}
  - name: search
    demand: {cpu: 2, memory: 3Gi}
  - name: cache
    demand: {cpu: 250m, memory: 8Gi}
