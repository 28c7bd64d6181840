"""A mapping that can be shared between objects and used as a key."""

from collections.abc import Iterator, Mapping
from typing import Any, Final, TypeVar

_Value_co = TypeVar("_Value_co", covariant=True)


class FrozenMap(Mapping[str, _Value_co]):
    """Its keys are sorted, so that equal maps are walked in the same order."""

    __slots__ = ("_entries", "_hash")

    def __init__(self, entries: Mapping[str, _Value_co]) -> None:
        self._entries = {key: entries[key] for key in sorted(entries)}
        self._hash = hash(tuple(self._entries.items()))

    def __getitem__(self, key: str) -> _Value_co:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __eq__(self, other: object) -> bool:
        return self._entries == (other._entries if isinstance(other, FrozenMap) else other)

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return repr(self._entries)


EMPTY: Final[FrozenMap[Any]] = FrozenMap({})
