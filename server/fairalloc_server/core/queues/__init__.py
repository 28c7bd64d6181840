"""Hierarchical DRF, computed exactly.

The definition is a limit of tiny steps, each to the child with the lowest *key*: (dominant share +
ε · the sum of its leaves' dominant shares) ÷ weight. Adding ε of its dominant share to every entry
of a leaf's demand turns that key into the plain dominant share ÷ weight, which then always grows.

ε is a real number here, far below any share, so the arithmetic is decimal with as many digits as
that takes. It starts from the numbers as typed, which keeps ties such as 3 × 0.1 and 0.3.
"""
