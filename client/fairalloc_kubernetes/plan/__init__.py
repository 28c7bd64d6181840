"""From a cluster as kubectl prints it to a quota for each of its tenants."""
