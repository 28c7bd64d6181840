"""The labels by which a later plan knows the objects of an earlier one."""

from fairalloc_kubernetes.objects.objects import Metadata

MANAGED_BY = "app.kubernetes.io/managed-by"
MANAGER = "fairalloc"

# "current" on a plan's objects. The operator sets it to "earlier" before applying the next plan,
# and then deletes whatever still has that value.
PLAN = "fairalloc/plan"


def is_ours(metadata: Metadata) -> bool:
    return metadata.labels.get(MANAGED_BY) == MANAGER
