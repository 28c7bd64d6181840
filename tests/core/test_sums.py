import math

import numpy as np
import pytest

from fairalloc_server.core.model.sums import range_sums, running_sums


def terms(rng, count):
    """Two rows, in which zeros and tiny terms follow huge ones."""
    return 10 ** rng.uniform(-30, 30, (2, count)) * (rng.random((2, count)) < 0.7)


def summed(values, masks):
    return [[math.fsum(row[mask]) for mask in masks] for row in values]


@pytest.mark.parametrize("longest", [1, 3, 70])
def test_running_sums_against_adding_up_each(longest):
    rng = np.random.default_rng(longest)
    for runs in range(1, 12):
        owners = rng.permutation(runs).repeat(rng.integers(1, longest + 1, runs))
        values, same = terms(rng, len(owners)), owners == owners[:, None]
        before, after = running_sums(values, owners)
        np.testing.assert_allclose(before, summed(values, np.tril(same, -1)), rtol=1e-13)
        np.testing.assert_allclose(after, summed(values, np.tril(same)), rtol=1e-13)


@pytest.mark.parametrize("count", [0, 1, 30])
def test_range_sums_against_adding_up_each(count):
    rng = np.random.default_rng(count)
    for size in range(1, 40):
        firsts, lasts = np.sort(rng.integers(size, size=(2, count)), axis=0)
        values, places = terms(rng, count), np.arange(size)[:, None]
        expected = summed(values, (firsts <= places) & (places <= lasts))
        np.testing.assert_allclose(range_sums(values, firsts, lasts + 1, size), expected, 1e-13)
