"""Rounding that keeps a float's last bits, and so the units and the processor, out of a choice."""

import numpy as np

from fairalloc_server.core.model.arrays import Matrix

_GRID = np.pi * 1e6  # irrational, so that no round number lies where the rounding flips


def coarse(values: Matrix) -> Matrix:
    """Values that are not negative, to about six digits. 0 and inf stay."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.exp(np.rint(np.log(values) * _GRID) / _GRID))
