"""What the SDK's values share: each is frozen, and mirrors one message field for field."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn, dataclass_transform

from google.protobuf.message import Message

from fairalloc._columns import is_array
from fairalloc._view import flatten


class FrozenDict(dict[str, float]):
    """A dict that can't change, and that still prints, pickles and dumps to JSON as a dict."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("fairalloc's values are frozen; use dataclasses.replace for a changed copy")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


EMPTY: Mapping[str, float] = FrozenDict()
# Looking up the exact type is several times faster than `isinstance`, and settles most fields.
_FROZEN_TYPES = frozenset({type(None), str, float, int, tuple, FrozenDict})
VALUE_TYPES: dict[type[Message], type["Value"]] = {}


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Value:
    """A subclass that names the proto `message` that it mirrors becomes a frozen dataclass."""

    _message: ClassVar[type[Message]]

    def __init_subclass__(cls, message: type[Message] | None = None, kw_only: bool = True) -> None:
        if message is not None:
            cls._message = message
            VALUE_TYPES[message] = cls
            dataclass(frozen=True, kw_only=kw_only, eq=not issubclass(cls, TableValue))(cls)

    def __bool__(self) -> bool:
        """Always true, even where `len` is 0, so that `if value:` only tells it from None."""
        return True

    def __post_init__(self) -> None:
        """Copy mutable arguments, so that the caller's later edits don't reach this value."""
        fields = vars(self)
        for name, given in fields.items():
            if type(given) in _FROZEN_TYPES or isinstance(given, (str, float, int, tuple, Value)):
                continue
            if isinstance(given, (dict, Mapping)):
                fields[name] = FrozenDict(given)
            elif hasattr(given, "__iter__") and not is_array(given):
                fields[name] = tuple(given)


class TableValue(Value):
    """A value that may hold numpy arrays, for which `==` gives no single answer."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._cells() == other._cells()

    def _cells(self) -> list[Any]:
        return [tuple(flatten(held)) if is_array(held) else held for held in vars(self).values()]
