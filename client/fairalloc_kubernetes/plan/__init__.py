"""From a survey of a cluster to a quota for each of its tenants."""
