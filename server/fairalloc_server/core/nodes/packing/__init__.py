"""Whole tasks that take turns, in one pool or on nodes.

A *unit* is one task, or one gang. A queue's *target* is its divisible grant, and its *fill* is what
it holds ÷ its target. Read `rounds` first: it takes the next unit from the `line`, and gives it
free room (`launching`), or else room that `clearing` makes by the one rule in `evictions`, or else
holds room for it (`reserving`). `holdings` and `layout` keep the books.
"""

from fairalloc_server.core.nodes.packing.packer import pack

__all__ = ["pack"]
