"""Who launches next."""

from collections.abc import Iterator, Sequence
from typing import Any, overload

from fairalloc._allocation import AllocationWarning
from fairalloc._columns import Column
from fairalloc._value import TableValue, Value
from fairalloc.v1 import service_pb2


class RankedAgent(Value, message=service_pb2.RankedAgent):
    """An agent, its position in the instance, and the dominant share of what it holds.

    An agent with shapes is ranked once for each `shape`, and the share is then that shape's.
    """

    agent: str
    agent_index: int
    dominant_share: float
    dominant_resource: str
    shape: str = ""


class Ranking(TableValue, message=service_pb2.RankResponse):
    """Agents and shapes, first served first. It is a sequence of RankedAgent.

    Attributes:
        order: Instead of `ranks` when the request was a table: the agents' positions in it.
        eligible: How many at the head can use another task. The rest are at their cap or a
            limit, or take no part.
    """

    ranks: Sequence[RankedAgent]
    order: Column
    warnings: Sequence[AllocationWarning]
    eligible: int

    def __len__(self) -> int:
        return len(self.ranks) or len(self.order)

    @overload
    def __getitem__(self, place: int) -> RankedAgent: ...
    @overload
    def __getitem__(self, place: slice) -> Sequence[RankedAgent]: ...
    def __getitem__(self, place: Any) -> Any:
        return self._rows[place]

    def __iter__(self) -> Iterator[RankedAgent]:
        return iter(self._rows)

    @property
    def _rows(self) -> Sequence[RankedAgent]:
        if len(self.order):
            raise TypeError("the request was a table, so read `order`")
        return self.ranks
