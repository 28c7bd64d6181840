"""A Kubernetes cluster as pools, tenants and shapes, and what is made of it. It is private."""
