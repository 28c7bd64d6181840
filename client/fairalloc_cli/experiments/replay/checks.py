"""What every answer must satisfy, in arithmetic that shares nothing with the service's."""

from collections.abc import Iterator
from math import fsum

from fairalloc import Allocation, Instance

# The service forgives 1e-12 of a capacity when it fits a task. The rest allows for its sums.
_TOLERANCE = 1e-11


def faults(instance: Instance, allocation: Allocation) -> Iterator[str]:
    """What is wrong with an allocation of whole tasks that should keep the running ones."""
    asked = {(agent.name, shape.name): shape for agent in instance.agents for shape in agent.shapes}
    granted = {
        (grant.agent, shape.shape): shape.tasks for grant in allocation for shape in grant.shapes
    }
    if unmatched := asked.keys() ^ granted.keys():
        yield f"{_name(min(unmatched))} is in only one of the request and the answer"
        return

    for key, shape in asked.items():
        tasks = granted[key]
        if not float(tasks).is_integer():
            yield f"{_name(key)} got {tasks} tasks, which is not a whole number"
        elif tasks < shape.running_tasks:
            yield f"{_name(key)} got {tasks:.0f} tasks, but runs {shape.running_tasks:.0f}"
        elif shape.max_tasks is not None and tasks > shape.max_tasks:
            yield f"{_name(key)} got {tasks:.0f} tasks, but asked for {shape.max_tasks:.0f}"

    free = {}
    for resource, capacity in instance.capacity.items():
        used = fsum(granted[key] * shape.demand[resource] for key, shape in asked.items())
        free[resource] = capacity - used
        if used > capacity * (1 + _TOLERANCE):
            yield f"the grants need {used} {resource}, but the cluster has {capacity}"

    for key, shape in asked.items():
        waits = shape.max_tasks is None or granted[key] < shape.max_tasks
        if waits and all(amount <= free[resource] for resource, amount in shape.demand.items()):
            yield f"{_name(key)} was left with a waiting task that fits"


def _name(key: tuple[str, str]) -> str:
    user, shape = key
    return f"shape {shape!r} of user {user!r}"
