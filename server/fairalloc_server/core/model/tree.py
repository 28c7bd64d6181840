"""The groups of an instance, and the rules that a group or an agent may have."""

from collections.abc import Sequence
from dataclasses import dataclass

from fairalloc_server.core.model.arrays import Indexes, Matrix, Vector


@dataclass(frozen=True)
class Rules:
    """A column for each agent, or for each group. What nobody sets is None.

    Attributes:
        limits: inf where there is none.
        guarantees: NaN for a resource that is not listed, which differs from a guarantee of 0.
    """

    priorities: Indexes | None = None
    limits: Matrix | None = None
    guarantees: Matrix | None = None
    past_usage: Matrix | None = None


@dataclass(frozen=True)
class Tree:
    """Groups by their index. The root is one more, after the last.

    To the core, a request's agent with shapes is a group, and its shapes are agents.

    Attributes:
        parents: Each group's parent.
        depths: 1 for a group right under the root.
        membership: Each agent's group.
        with_shapes: How many of the groups, at the end, stand for agents with shapes.
        extra_usage: What each group holds beyond the usage of the agents under it. It is negative
            where an agent with shapes reports less than its running tasks hold.
    """

    names: Sequence[str]
    parents: Indexes
    depths: Indexes
    weights: Vector
    membership: Indexes
    rules: Rules = Rules()
    with_shapes: int = 0
    extra_usage: Matrix | None = None
