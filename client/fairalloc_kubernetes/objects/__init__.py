"""Kubernetes' objects as immutable values, and its rules for names, amounts and placement."""
