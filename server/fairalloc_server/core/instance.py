"""Public: a cluster and its agents."""

from fairalloc_server.core.model.instance import Instance, dominant_resources

__all__ = ["Instance", "dominant_resources"]
