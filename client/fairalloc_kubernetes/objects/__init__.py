"""From a cluster's objects to an instance, and from an allocation to its quotas."""
