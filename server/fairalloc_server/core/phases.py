"""Public: the fills that open and close an allocation."""

from fairalloc_server.core.filling.phases import equal_split, fair_fill, floors, leftovers

__all__ = ["equal_split", "fair_fill", "floors", "leftovers"]
