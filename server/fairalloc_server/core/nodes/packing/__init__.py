"""Whole tasks on single nodes. docs/packing.md tells how the modules work together."""

from fairalloc_server.core.nodes.packing.packer import pack, pack_proposal

__all__ = ["pack", "pack_proposal"]
