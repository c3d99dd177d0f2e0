"""The searches over AR coefficients, on tests whose regions are known in closed form."""

import numpy as np
import pytest
from scipy import special

from arexact.processes.ar.coordinates import Metric
from arexact.processes.ar.space import Null, Space
from arexact.search.base import Band, OutsideSpaceError
from arexact.search.family import TestFamily as Family
from arexact.search.vector import make_search
from tests.helpers import stationary

RADIUS = 0.1


class Discs(Family):
    """The p-value is ``exp(-d^2 / RADIUS^2)``, with ``d`` the distance to the nearest centre."""

    def __init__(self, *centres):
        self.centres = np.array(centres)

    def scores(self, points):
        distances = ((points.ar[:, None] - self.centres) ** 2).sum(axis=2).min(axis=1)
        return -distances[:, None] / RADIUS**2

    def score_of(self, pvalues):
        return special.xlogy(1, pvalues)

    def pvalue_of(self, scores):
        return np.exp(scores)


def search(*centres):
    lags = len(centres[0])
    metric = Metric(stationary(centres[0], 100, np.random.default_rng(0)), lags)
    return make_search(Discs(*centres), Space("stationary", lags, True), metric)


REACH = RADIUS * np.sqrt(-np.log(0.05))


def test_one_coefficient_has_each_piece_and_stops_at_the_edge():
    pieces = search([0.1], [0.9]).intervals(0.05)
    assert np.ravel(pieces) == pytest.approx([0.1 - REACH, 0.1 + REACH, 0.9 - REACH, 1], abs=1e-4)


@pytest.mark.parametrize("weights", [[1, 0], [1, 1], [2, -3]])
def test_a_projection_reaches_the_edge_of_the_region(weights):
    weights = np.array(weights, dtype=float)
    (pieces,) = search([0.4, 0.1]).union(Band.linear(weights), 0.05)
    expected = weights @ [0.4, 0.1] + REACH * np.hypot(*weights) * np.array([-1, 1])
    assert pieces == pytest.approx(expected, abs=1e-4)


def test_a_supremum_is_at_the_nearest_point_of_the_null():
    best = search([0.4, 0.1, -0.2]).supremum(Null.linear(np.ones(3), 0.5))
    assert best.value == pytest.approx(np.exp(-(0.2**2) / 3 / RADIUS**2), rel=1e-4)
    assert best.point.ar[0] == pytest.approx(np.array([0.4, 0.1, -0.2]) + 0.2 / 3, abs=1e-3)


def test_a_null_outside_the_space_is_refused():
    with pytest.raises(OutsideSpaceError):
        search([0.4, 0.1]).supremum(Null.linear(np.eye(2), np.array([2.0, 0.5])))
