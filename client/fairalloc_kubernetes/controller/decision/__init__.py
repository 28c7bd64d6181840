"""One tick, as a pure function. In the order in which a pod passes through:

`sorting` tells what each pod is, `queues` lines up the gated ones, `request` asks the service,
`placing` turns its answer into nominations, launches and evictions within the real `room`,
`overflow` shows some of the rest to an autoscaler, and `reporting` says why they wait.
"""

from fairalloc_kubernetes.controller.decision.tick import Service, decide

__all__ = ["Service", "decide"]
