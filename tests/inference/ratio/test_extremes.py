"""The guards for hypotheses and estimates that lie deep in a corner of the space."""

import numpy as np
import pytest

from arexact.inference.ratio.correction import boundary_deflator
from arexact.inference.ratio.extremes import out_of_corner
from arexact.kernel.linalg import inverses
from arexact.processes.ar.process import Autoregression
from arexact.processes.dates import Dates
from arexact.regression.reml.maximum import LeastLoss

PROCESS = Autoregression(Dates.regular(40), 2, True)


def point(*pacf):
    return PROCESS.space.from_box(np.array(pacf)[:, None])


def test_the_deflator_is_for_corners_and_a_root_at_minus_one_alone():
    usual = [(0.5, 0.2), (1.0, -0.9), (-0.999, 0.3)]
    assert [boundary_deflator(PROCESS, point(*pacf)).item() for pacf in usual] == [1, 1, 1]
    assert (
        boundary_deflator(PROCESS, point(1.0, -1 + 1e-5)) > 5
        and boundary_deflator(PROCESS, point(-1 + 1e-8, 0)) > 4
    )


@pytest.mark.parametrize(
    ("pacf", "ends_at_estimate"), [((0.5, -0.999), True), ((0.5, -0.7), False)]
)
def test_a_value_with_no_point_is_accepted_only_if_the_estimate_is_cornered(pacf, ends_at_estimate):
    rows, free = np.eye(2)[:1], point(*pacf)
    null = LeastLoss(np.array([np.inf]), point(0.0, 0.0))
    *_, (_, last) = out_of_corner(PROCESS, rows, np.array([[1.999]]), null, free)
    assert np.isclose(last.item(), free[0, 0]) == ends_at_estimate


def test_a_singular_matrix_still_steers_a_step():
    matrices = np.array([np.eye(2), np.ones((2, 2))])
    assert inverses(matrices) == pytest.approx(np.array([np.eye(2), np.full((2, 2), 0.25)]))
