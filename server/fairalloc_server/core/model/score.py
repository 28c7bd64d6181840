"""The scores g that a policy can name over the wire."""

from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import Matrix, Vector

MIN_EXPONENT, MAX_EXPONENT = 0.1, 16.0
_LOG_RANGE = 345.0  # e^-345 is 1e-150, so that rates, which are 1 ÷ g, stay far from overflow


@dataclass(frozen=True)
class Score:
    """g(v) = (Σ c_r v_r^p)^(1/p) + λ · max v_r, with `coefficients` c, `exponent` p, `dominant` λ.

    It scales linearly: g(t · v) = t · g(v).
    """

    coefficients: Vector
    exponent: float = 1.0
    dominant: float = 0.0

    @classmethod
    def of_resource(cls, resource: int, resources: int) -> "Score":
        """g(v) = v_r, which makes UNB."""
        coefficients = np.zeros(resources)
        coefficients[resource] = 1
        return cls(coefficients)

    def relative(self, bundles: Matrix) -> Vector:
        """g of each column, up to one positive factor that is the same for all."""
        if self.exponent != 1:
            return self._by_logarithms(bundles)
        if not self.dominant:
            return self.coefficients @ bundles
        largest = bundles.max(axis=0, initial=0)
        if self.dominant > 0:
            return np.asarray(self.coefficients @ bundles + self.dominant * largest)
        # Folding a negative λ into one dominant resource's coefficient leaves nothing to cancel.
        scores, pending = np.zeros(len(largest)), np.ones(len(largest), bool)
        for coefficient, row in zip(self.coefficients.tolist(), bundles, strict=True):
            folded = pending & (row == largest)
            scores += row * np.where(folded, coefficient + self.dominant, coefficient)
            pending &= ~folded
        return scores

    def _by_logarithms(self, bundles: Matrix) -> Vector:
        """The 16th power of a small fraction underflows, and the 10th of a large sum overflows."""
        with np.errstate(divide="ignore"):
            powers = np.full(bundles.shape[1], -np.inf)
            for resource in np.flatnonzero(self.coefficients):
                coefficient, row = self.coefficients[resource], bundles[resource]
                term = np.log(coefficient) + self.exponent * np.log(row)
                powers = np.logaddexp(powers, term)
            largest = np.log(self.dominant * bundles.max(axis=0, initial=0))
        logs = np.logaddexp(powers / self.exponent, largest)
        positive = logs > -np.inf
        if positive.any():
            logs[positive] = np.maximum(logs[positive] - logs.max(), -_LOG_RANGE)
        return np.asarray(np.exp(logs))
