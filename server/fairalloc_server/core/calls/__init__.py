"""The mathematics of each call of the service, from an instance to its answer."""
