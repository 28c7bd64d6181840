"""Public: an instance as shares."""

from fairalloc_server.core.model.economy import Economy, normalize, without_shut_out

__all__ = ["Economy", "normalize", "without_shut_out"]
