"""The values that every layer shares: instances, policies and allocations."""
