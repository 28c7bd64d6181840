"""A list of agents, shapes or groups, read one field at a time, with its values checked."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fairalloc_server.core.model.arrays import LARGEST, Mask, Matrix, Vector
from fairalloc_server.rpc.contract.refusal import quoted
from fairalloc_server.rpc.contract.roster import Roster
from fairalloc_server.rpc.read import amounts


class Columns(ABC):
    """Fields go by their names in Agent, and one that nobody sets is None.

    `queue` gives the roster's queue for a position in this list.
    """

    def __init__(self, roster: Roster, size: int, queue: Callable[[int], int] = int) -> None:
        self.roster, self.size, self.queue = roster, size, queue

    @abstractmethod
    def has(self, field: str) -> bool:
        """False only if nobody sets it."""

    @abstractmethod
    def values(self, field: str) -> Sequence[Any]:
        """As they came, for text and integers."""

    @abstractmethod
    def omitted(self, field: str, amounts: Matrix | None) -> Mask | bool:
        """Who leaves a map out, as opposed to listing zeros. `amounts` is that map, as read."""

    def numbers(self, field: str, default: float = 0, largest: float = LARGEST) -> Vector | None:
        values = self._numbers(field, default) if self.has(field) else None
        return None if values is None else self._checked(values, field, largest)

    def amounts(self, field: str, largest: float = LARGEST) -> Matrix | None:
        """A map as a row for each resource, with 0 where it is not listed."""
        return self._checked(self._amounts(field), field, largest) if self.has(field) else None

    def zeros(self) -> Matrix:
        return np.zeros((len(self.roster.resources), self.size))

    @abstractmethod
    def _numbers(self, field: str, default: float) -> Vector | None: ...

    @abstractmethod
    def _amounts(self, field: str) -> Matrix: ...

    def _checked(self, values: Vector, field: str, largest: float) -> Vector:
        if (bad := amounts.first_bad(values, largest)) is None:
            return values
        row, index = divmod(bad, self.size)
        roster, queue = self.roster, self.queue(index)
        resource = roster.resources[row] if values.ndim == 2 else None
        subject = f"the {field} of {roster.who(queue)}"
        subject += f" for {quoted(resource)}" if resource else ""
        raise amounts.refusal(values.flat[bad], roster.field(queue, field, resource), subject)
