"""Public: progressive filling."""

from fairalloc_server.core.filling.fill import Filling, fill

__all__ = ["Filling", "fill"]
