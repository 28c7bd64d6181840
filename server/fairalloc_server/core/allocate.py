"""Public: running a mechanism."""

from fairalloc_server.core.calls.allocate import accepting, allocate, check_accepts, conclude

__all__ = ["accepting", "allocate", "check_accepts", "conclude"]
