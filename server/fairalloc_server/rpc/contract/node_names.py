"""The names of a request's nodes and pools. The core has a column for each single node."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import Indexes
from fairalloc_server.core.model.lazy import lazy

_NUMBERED = re.compile(r"(?s)(.*)/(0|[1-9][0-9]{0,9})")


@dataclass(frozen=True)
class NodeNames:
    """An *entry* is one of `Instance.nodes`. NAME/0, NAME/1, … are spelled out only on demand.

    Attributes:
        entries: Each entry's name.
        counts: Each entry's `count`, or None for a single node that goes by the name alone.
        entry_pools: Each entry's pool.
    """

    entries: Sequence[str]
    counts: Sequence[int | None]
    entry_pools: Sequence[str]

    @lazy
    def sizes(self) -> Indexes:
        """How many nodes each entry stands for."""
        return np.array([1 if count is None else count for count in self.counts], np.intp)

    @lazy
    def starts(self) -> Indexes:
        """Each entry's first node."""
        return np.asarray(self.sizes.cumsum() - self.sizes)

    @lazy
    def pools(self) -> list[str]:
        """In the core's order. One whose entries all have a count of 0 is not among them."""
        pairs = zip(self.entry_pools, self.counts, strict=True)
        return sorted({pool for pool, count in pairs if count != 0})

    @lazy
    def _by_name(self) -> dict[str, tuple[int, int | None]]:
        places = zip(self.starts.tolist(), self.counts, strict=True)
        return dict(zip(self.entries, places, strict=True))

    def find(self, name: str) -> int | None:
        start, count = self._by_name.get(name, (0, 0))
        return start if count is None else self.find_numbered(name)

    def find_numbered(self, name: str) -> int | None:
        """Among the nodes that come from a count."""
        if match := _NUMBERED.fullmatch(name):
            start, count = self._by_name.get(match[1], (0, 0))
            if count and int(match[2]) < count:
                return start + int(match[2])
        return None

    def entries_of(self, nodes: Indexes) -> Indexes:
        return self.starts.searchsorted(nodes, side="right") - 1

    def of(self, nodes: Indexes) -> list[str]:
        entries, names, counts = self.entries_of(nodes), self.entries, self.counts
        pairs = zip(entries.tolist(), (nodes - self.starts[entries]).tolist(), strict=True)
        return [f"{names[entry]}/{k}" if counts[entry] else names[entry] for entry, k in pairs]
