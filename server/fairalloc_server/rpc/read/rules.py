"""The rules that an agent or a group may have."""

import math

import numpy as np

from fairalloc_server.core.model.arrays import LARGEST, Indexes, Matrix
from fairalloc_server.core.model.queues import UNSET
from fairalloc_server.core.model.tree import Rules
from fairalloc_server.rpc.read.columns import Columns
from fairalloc_server.rpc.read.rows import Rows


def read_rules(queues: Columns) -> Rules:
    limits, guarantees = _bounds(queues) if isinstance(queues, Rows) else (None, None)
    return Rules(read_priorities(queues), limits, guarantees, queues.amounts("past_usage"))


def read_priorities(queues: Columns) -> Indexes | None:
    priorities = queues.values("priority") if queues.has("priority") else ()
    return np.array(priorities, np.intp) if any(priorities) else None


def _bounds(queues: Rows) -> tuple[Matrix | None, Matrix | None]:
    if (limits := queues.amounts("limit", largest=math.inf)) is not None:
        binding = queues.listed("limit") & (limits <= LARGEST)  # no capacity is larger
        limits = np.where(binding, limits, UNSET["limits"]) if binding.any() else None
    if (guarantees := queues.amounts("guarantee")) is not None:
        guarantees[~queues.listed("guarantee")] = UNSET["guarantees"]
    return limits, guarantees
