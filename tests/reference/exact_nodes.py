"""The programs of `nodes.max_min_shares` in fractions, for numbers that no tolerance suits."""

from fractions import Fraction

import numpy as np

from tests.reference import nodes


def _maximize_last(matrix, bounds):
    """The largest last variable with matrix · x ≤ bounds and x ≥ 0, and each row's dual.

    The dual simplex method finds a feasible corner and the primal one the best, by Bland's rule.
    """
    height, width = len(matrix), len(matrix[0])
    rows = [[*matrix[i], *(int(i == j) for j in range(height)), bounds[i]] for i in range(height)]
    rows.append([0] * (width - 1) + [-1] + [0] * (height + 1))
    basis, columns = list(range(width, width + height)), range(width + height)

    def pivot(i, j):
        divisor, basis[i] = Fraction(rows[i][j]), j
        rows[i] = [entry and entry / divisor for entry in rows[i]]
        for k, row in enumerate(rows):
            if k != i and (factor := row[j]):
                rows[k] = [x - factor * y if y else x for x, y in zip(row, rows[i], strict=True)]

    while broken := [i for i in range(height) if rows[i][-1] < 0]:
        i = min(broken, key=basis.__getitem__)
        pivot(i, next(j for j in columns if rows[i][j] < 0))
    while (j := next((j for j in columns if rows[-1][j] < 0), None)) is not None:
        limiting = (i for i in range(height) if rows[i][j] > 0)
        pivot(min((Fraction(rows[i][-1]) / rows[i][j], basis[i], i) for i in limiting)[2], j)
    return rows[-1][-1], rows[-1][width:-1]


def max_min_shares(instance, mechanism):
    program, shares = nodes.Program(instance), [0] * instance.size
    use = [[*map(Fraction, row), 0] for row in program.use.tolist()]
    sums = (-program.sums).astype(int).tolist()
    caps = [Fraction(cap) for cap in nodes.caps(instance)]
    for stage in nodes.rates(instance, mechanism):
        rates = [Fraction(rate) for rate in stage]
        while any(rates):
            agents = list(zip(shares, rates, caps, strict=True))
            next_cap = min((cap - share) / rate for share, rate, cap in agents if rate)
            rising = [[*row, rate] for row, rate in zip(sums, rates, strict=True)]
            step, duals = _maximize_last(
                [*rising, *use, [0] * len(sums[0]) + [1]],
                [-share for share in shares] + [1] * len(use) + [next_cap],
            )
            shares = [share + step * rate for share, rate, _ in agents]
            rates = [rates[i] * (shares[i] < caps[i] and not duals[i]) for i in range(len(rates))]
    return np.array(shares, float)
