"""The life of `fairalloc-server`: flags, workers, signals and the health probe."""
