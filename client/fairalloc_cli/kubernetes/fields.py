"""A part of a parsed object, with its location, so that an error can point there."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from fairalloc._spelling import nearest, suggest
from fairalloc_cli.kubernetes.resources import LARGEST_QUANTITY
from fairalloc_cli.readers.errors import InputError
from fairalloc_cli.readers.quantities import parse_quantity
from fairalloc_cli.readers.tree import Location, Node, Tree

_PLAIN = re.compile("[ -~]+")


@dataclass(frozen=True)
class Field:
    """As in Kubernetes, a field that is missing or null reads as empty."""

    tree: Tree
    node: Node
    location: Location = ()

    def __getitem__(self, key: str) -> "Field":
        return Field(self.tree, self._entries.get(key), (*self.location, key))

    def elements(self) -> list["Field"]:
        if not isinstance(self.node, list | None):
            raise self.error("expected a list")
        return [
            Field(self.tree, item, (*self.location, index))
            for index, item in enumerate(self.node or ())
        ]

    def text(self) -> str:
        if not isinstance(self.node, str | None):
            raise self.error("expected text")
        if self.node and not _PLAIN.fullmatch(self.node):
            raise self.error("Kubernetes allows only printable ASCII here")
        return self.node or ""

    def flag(self) -> bool:
        word = str(self.node or False).lower() if isinstance(self.node, str | bool | None) else ""
        if word not in ("true", "false"):
            raise self.error("expected true or false")
        return word == "true"

    def amounts(self) -> dict[str, Decimal]:
        """A ResourceList. Decimals, so that three times 100m is 300m."""
        if not all(map(_PLAIN.fullmatch, self._entries)):
            raise self.error("a resource needs a name in printable ASCII")
        return {resource: self[resource]._amount() for resource in self._entries}

    def refuse_misspellings(self, keys: Sequence[str]) -> None:
        """Other unknown keys pass, since each release of Kubernetes adds some."""
        for key in self._entries:
            if key not in keys and nearest(key, keys):
                raise self[key].error(f"unknown key; {suggest(key, keys)}")

    def error(self, problem: str) -> InputError:
        return self.tree.error(self.location, problem)

    @cached_property
    def _entries(self) -> dict[str, Node]:
        return {} if self.node is None else self.tree.mapping(self.node, self.location)

    def _amount(self) -> Decimal:
        try:
            amount = parse_quantity(self.text()).value
        except ValueError as error:
            raise self.error(str(error)) from None
        if not 0 <= amount <= float(LARGEST_QUANTITY):
            raise self.error("a quantity must lie between 0 and 8Ei")
        return Decimal(repr(amount))
