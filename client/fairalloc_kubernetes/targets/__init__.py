"""Quotas as the objects of Kubernetes, of Volcano and of Kueue, for `plan` and `export`."""
