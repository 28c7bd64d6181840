"""The paper's instances, with one unit of each resource, and the figures they always have."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fairalloc import AgentTable, FairallocError, Instance, Policy

Demands: TypeAlias = NDArray[np.float64]
"""A row for each agent and a column for each resource."""

PINNED_UNB = Policy("unb", special_resource="r1")
"""The paper's UNB evens out the first resource even where few agents have it as dominant."""


def unit_cluster(demands: Demands) -> Instance:
    resources = [f"r{column + 1}" for column in range(demands.shape[1])]
    return Instance(dict.fromkeys(resources, 1.0), agent_table=AgentTable(resources, demands))


def repeat_demands(*kinds: tuple[int, tuple[float, ...]]) -> Demands:
    """For each pair of a count and a demand, that many rows of the demand."""
    counts, demands = zip(*kinds, strict=True)
    return np.repeat(np.array(demands, dtype=np.float64), counts, axis=0)


def required(number: float | None) -> float:
    if number is None:
        raise FairallocError("the server left out a ratio or a bound that this experiment needs")
    return number
