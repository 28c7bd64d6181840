"""The paper's Algorithms 1 to 4, round by round, in exact fractions.

Each takes normalised demands, a row for each agent, and returns dominant shares. Resource 0 is the
special one. Nothing here is shared with the product.
"""

from fractions import Fraction


def _left(demands, shares):
    columns = zip(*demands, strict=True)
    return [1 - sum(x * d for x, d in zip(shares, column, strict=True)) for column in columns]


def _equal_split(demands):
    return [Fraction(1, len(demands))] * len(demands)


def _lowest(camp, holdings):
    """The agents of `camp` that hold least, and the gap up to anyone else."""
    least = min(holdings[i] for i in camp)
    lowest = [i for i in camp if holdings[i] == least]
    return lowest, min(held for i, held in enumerate(holdings) if i not in lowest) - least


def drf(demands):
    return [1 / max(map(sum, zip(*demands, strict=True)))] * len(demands)


def unb(demands):
    """Algorithm 1."""
    shares = _equal_split(demands)
    minority = [i for i, d in enumerate(demands) if d[0] < 1]
    while min(left := _left(demands, shares)) > 0:
        lowest, gap = _lowest(minority, [x * d[0] for x, d in zip(shares, demands, strict=True)])
        step = min(gap, left[0] / len(lowest), left[1] / sum(1 / demands[i][0] for i in lowest))
        for i in lowest:
            shares[i] += step / demands[i][0]
    return shares


def bal(demands, starred=False):
    """Algorithm 2, with the steps of Algorithm 3."""
    shares = _equal_split(demands)
    camps = [[i for i, d in enumerate(demands) if (d[0] < 1) == k] for k in (0, 1)]
    speeds = _left(demands, shares)
    if starred and min(speeds) > 0:
        speeds = [
            speeds[k] + min(demands[i][k] for i in camps[1 - k]) / len(demands) for k in (0, 1)
        ]
    while min(left := _left(demands, shares)) > 0:
        lowest, pace, steps = [], [], []
        for k, other in ((0, 1), (1, 0)):
            holdings = [x * d[other] for x, d in zip(shares, demands, strict=True)]
            agents, gap = _lowest(camps[k], holdings)
            lowest.append(agents)
            pace.append(sum(1 / demands[i][other] for i in agents))
            steps.append(
                min(gap, left[other] / (len(agents) + pace[k] * speeds[other] / speeds[k]))
            )
        if steps[0] * pace[0] * speeds[1] <= steps[1] * pace[1] * speeds[0]:
            steps[1] = steps[0] * pace[0] / pace[1] * speeds[1] / speeds[0]
        else:
            steps[0] = steps[1] * pace[1] / pace[0] * speeds[0] / speeds[1]
        for k in (0, 1):
            for i in lowest[k]:
                shares[i] += steps[k] / demands[i][1 - k]
    return shares


def hybrid(demands, objective):
    n = len(demands)
    alpha = Fraction(sum(d[0] < 1 for d in demands), n)
    if objective == "welfare":  # α ≤ 2 − √3 + 1/(2n), squared to stay exact
        unbalanced = (2 + Fraction(1, 2 * n) - alpha) ** 2 >= 3
    else:
        unbalanced = alpha <= Fraction(1, 3) + Fraction(1, 3 * n)
    return unb(demands) if unbalanced else bal(demands, starred=True)


def family(demands, g):
    """Algorithm 4, for a g that scales linearly, so that its two searches are divisions."""
    shares = _equal_split(demands)
    while min(left := _left(demands, shares)) > 0:
        scores = [g([x * entry for entry in d]) for x, d in zip(shares, demands, strict=True)]
        least = min(scores)
        lowest = [i for i, score in enumerate(scores) if score == least]
        target = min((score for score in scores if score > least), default=g([1] * len(left)))
        growth = target / least - 1
        for r, room in enumerate(left):
            growth = min(growth, room / sum(shares[i] * demands[i][r] for i in lowest))
        for i in lowest:
            shares[i] *= 1 + growth
    return shares
