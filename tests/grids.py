"""Grids for tests of sliced runs."""

import numpy as np
from oracle import network_of

from mmcompile._ir import Table


def grid(side):
    random, count = np.random.default_rng(side), side * side
    edges = [(v, v + 1) for v in range(count) if (v + 1) % side] + [(v - side, v) for v in range(side, count)]
    return network_of([2] * count, [Table(edge, random.uniform(0.5, 2, (2, 2))) for edge in edges])


def assert_same(first, second):
    """Two results agree up to rounding."""
    assert abs(first["log10_pe"] - second["log10_pe"]) < 1e-10
    assert first["marginals"].keys() == second["marginals"].keys()
    rows = [[p for row in each["marginals"].values() for p in row.values()] for each in (first, second)]
    np.testing.assert_allclose(*rows, atol=1e-11)
