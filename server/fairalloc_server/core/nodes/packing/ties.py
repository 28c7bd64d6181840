"""Rounding that keeps a float's last bits, and so the units and the processor, out of a choice."""

import numpy as np

from fairalloc_server.core.model.arrays import Matrix

_STEPS = 2.0**21


def coarse(values: Matrix) -> Matrix:
    """`values` to about six digits. With π, no round number lies where the rounding flips."""
    digits, exponents = np.frexp(values * np.pi)
    return np.asarray(np.ldexp(np.rint(digits * _STEPS), exponents) / (_STEPS * np.pi))
