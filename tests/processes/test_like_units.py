"""The shortcuts for panels, against the filter of all the rows and against dense formulas."""

import numpy as np
import pytest

from arexact.processes.dates import Dates
from arexact.processes.like_units import PanelSquares, carriers_of
from arexact.processes.registry import ProcessChoice
from arexact.regression.design import Design
from arexact.regression.reml.engines import linear_model
from arexact.regression.reml.whitened import factors
from arexact.regression.table import Table
from tests import plain

THETA = np.array([[0.3, -0.9, 0.99], [0.2, 0.0, 0.6]])


def panel(is_weighted):
    """Thirty like units of 12 rows, of which two are treated, and a longer one with a gap."""
    times = np.concatenate([np.tile(np.arange(12), 30), np.delete(np.arange(9), 4)])
    units = np.minimum(np.arange(len(times)) // 12, 30)
    weights = np.exp(np.cos(np.arange(len(times)))) if is_weighted else None
    dates = Dates(times, units, weights)
    exog = np.column_stack([np.eye(12)[times, 1:], (units < 2) & (times > 6)])
    basis = Design(dates.within_units(exog)).basis
    return linear_model(ProcessChoice(drift="level").on(dates), basis)


def dense_losses(regression, y):
    dates = regression.process.dates
    exog = np.hstack([regression.basis, np.eye(31)[dates.units]])
    return [plain.process_loss(plain.drift_covariance(dates, theta), exog, y) for theta in THETA.T]


@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_table_and_the_recursion_give_a_panels_dense_likelihood(is_weighted):
    regression = panel(is_weighted)
    y = np.random.default_rng(0).normal(size=(len(regression.basis), 1)).cumsum(axis=0)
    assert (carriers_of(regression.process.dates, regression.basis) is None) == is_weighted
    table = Table(regression, THETA)
    by_table = (table.logdet + regression.df_resid * np.log(table.rss(y)[:, 0])) / 2
    by_recursion = factors(regression, THETA, y, np.zeros(3, int)).loss(regression.df_resid)
    assert by_table == pytest.approx(dense_losses(regression, y[:, 0]))
    assert by_recursion == pytest.approx(by_table)
    assert table.compression.rss(y) == pytest.approx(table.rss(y), rel=1e-5)


def test_pooled_sums_of_squares_are_the_filters():
    regression = panel(False)
    kalman = Table(regression, THETA).filter
    series = np.random.default_rng(0).normal(size=(len(regression.basis), 5))
    squares = PanelSquares(kalman, regression.process.dates)
    assert not squares.is_complete
    assert squares(series) == pytest.approx(kalman.sums_of_squares(series))
