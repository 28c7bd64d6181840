"""Code generated from protos/fairalloc/v1 by `make generate`."""
