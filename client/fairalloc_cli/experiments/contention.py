"""UNB against DRF as a cluster shrinks around its users' real task counts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from fairalloc import Agent, Client, Group, Instance, Policy
from fairalloc_cli.experiments.gains import gains_over_drf
from fairalloc_cli.writers.progress import track

GROUPS = 10
_LOADS = [2 ** (step / 2) for step in range(19)]  # from 1, where all just fits, to 512


class Contention(NamedTuple):
    """UNB with one pinned resource, on one cluster. The last four fields are `Gains`.

    Attributes:
        load: What all tasks ask for ÷ the capacity, for the resource where that is highest.
        cluster_size: The fraction of the full cluster that has this load.
        groups: 0 where the users share the cluster directly.
    """

    load: float
    cluster_size: float
    groups: int
    special_resource: str
    drf_welfare: float
    drf_utilization: float
    welfare_gain: float
    utilization_gain: float
    welfare_losses: float
    utilization_losses: float


def measure(
    client: Client, users: Sequence[Agent], full: Mapping[str, float], trials: int, seed: int
) -> Iterator[Contention]:
    """UNB is pinned to each resource in turn, so that none is chosen with hindsight."""
    random = np.random.default_rng(seed)
    layouts = {
        0: [Instance(full, users)],
        GROUPS: [_tree(users, random) for _ in range(trials)],  # the same trees at every load
    }
    full_load = max(
        sum((user.max_tasks or 0) * user.demand[name] for user in users) / amount
        for name, amount in full.items()
    )
    for load in track(_LOADS):
        size = full_load / load
        capacity = {name: amount * size for name, amount in full.items()}
        for groups, layout in layouts.items():
            instances = [replace(instance, capacity=capacity) for instance in layout]
            by_drf = [client.allocate(instance, "drf") for instance in instances]
            for resource in full:
                unb = Policy("unb", special_resource=resource)
                yield Contention(
                    load,
                    size,
                    groups,
                    resource,
                    fmean(allocation.social_welfare for allocation in by_drf),
                    fmean(allocation.utilization for allocation in by_drf),
                    *gains_over_drf([client.allocate(each, unb) for each in instances], by_drf),
                )


def _tree(users: Sequence[Agent], random: np.random.Generator) -> Instance:
    """The users, shuffled and dealt in turn to groups of equal weight."""
    names = [f"group {number}" for number in range(GROUPS)]
    turns = random.permutation(len(users))
    agents = [replace(user, group=names[n % GROUPS]) for user, n in zip(users, turns, strict=True)]
    return Instance(agents=agents, groups=[Group(name) for name in names])
