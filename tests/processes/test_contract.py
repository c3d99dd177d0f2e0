"""What every process promises, against its dense covariance."""

import numpy as np
import pytest

from arexact.processes.dates import Dates
from arexact.processes.filter import Filter
from arexact.processes.registry import ProcessChoice
from arexact.regression.design import Design
from arexact.regression.reml.engines import fits_of, linear_model
from arexact.regression.reml.whitened import factors
from arexact.regression.table import Table
from arexact.regression.target import FutureErrors, Target
from tests import plain

# The keywords of each process, and a point of its space.
PROCESSES = {
    "AR(1)": ({}, [0.6]),
    "AR(3)": ({"lags": 3}, [0.5, -0.3, 0.2]),
    "ARMA(1,1)": ({"ma": 1}, [0.7, -0.4]),
    "AR(1) + level drift": ({"drift": "level"}, [0.3, 0.2]),
    "AR(1) + slope drift": ({"drift": "slope"}, [0.3, 0.1, 0.05]),
}
ROWS = 24
TIMES = {"complete": np.arange(ROWS), "gaps": np.cumsum(1 + np.arange(ROWS) % 3) - 1}


class Case:
    def __init__(self, name, times, weights=None):
        keywords, theta = PROCESSES[name]
        self.name = name
        self.times = times
        self.weights = weights
        self.theta = np.array(theta)[:, None]
        self.process = ProcessChoice(**keywords).on(Dates(times, weights=weights))
        self.exog = Design(np.column_stack([np.ones(ROWS), times, np.cos(times)])).basis
        self.regression = linear_model(self.process, self.exog)
        self.y = np.random.default_rng(0).normal(size=(ROWS, 1)).cumsum(axis=0)

    def covariance(self, dates=None):
        dates = self.process.dates if dates is None else dates
        if self.process.absorbed_powers:
            return plain.drift_covariance(dates, self.theta[:, 0])
        return plain.process_covariance(dates, *np.split(self.theta[:, 0], [self.process.lags]))


@pytest.fixture(params=[(name, times) for name in PROCESSES for times in TIMES], ids=str)
def case(request):
    name, times = request.param
    return Case(name, TIMES[times])


def test_it_names_itself_and_its_parameters(case):
    process = case.process
    assert process.name == case.name and process.dimension == len(case.theta)
    assert len(set(process.further_names)) == process.dimension - process.lags
    assert process.has_dynamics == ("drift" not in case.name)


def test_its_filter_simulates_the_dense_covariance(case):
    kalman = Filter(case.process.state_space(case.theta), case.process.dates)
    root = kalman.simulate(np.eye(ROWS)[None])[0]
    assert root @ root.T == pytest.approx(case.covariance())


def test_its_likelihood_is_the_dense_one(case):
    loss = factors(case.regression, case.theta, case.y, np.zeros(1, int)).loss(ROWS - 3)
    assert loss == pytest.approx(plain.process_loss(case.covariance(), case.exog, case.y[:, 0]))


def test_its_gls_is_the_dense_one(case):
    fits = fits_of(case.regression, case.y)
    solved = np.linalg.solve(case.covariance(), case.exog)
    expected = np.linalg.solve(solved.T @ case.exog, solved.T @ fits.residuals)
    assert fits.gls(case.theta, np.eye(3)).estimates == pytest.approx(expected)


def test_its_estimate_is_at_least_as_likely_as_the_point(case):
    theta = np.hstack([fits_of(case.regression, case.y).theta, case.theta])
    at_estimate, at_point = factors(case.regression, theta, case.y, np.zeros(2, int)).loss(ROWS - 3)
    assert at_estimate < at_point


def test_a_sum_of_future_values_is_predicted_as_by_the_dense_formula(case):
    horizons, shares, row = np.array([1, 2, 6]), np.array([0.5, -1, 2]), np.array([[1.0, 2, 3]])
    whole = case.covariance(Dates(np.append(case.times, case.times[-1] + horizons)))
    past, across = whole[:ROWS, :ROWS], whole[:ROWS, ROWS:] @ shares
    # Goldberger's predictor has the least variance of the unbiased ones.
    system = np.block([[past, case.exog], [case.exog.T, np.zeros((3, 3))]])
    loads = np.linalg.solve(system, np.append(across, row))[:ROWS]
    variance = shares @ whole[ROWS:, ROWS:] @ shares - 2 * loads @ across + loads @ past @ loads
    table = Table(case.regression, case.theta)
    estimator = table.estimator(Target(row, (FutureErrors(tuple(horizons), tuple(shares)),)))
    assert table.row_loads(estimator)[0, 0] == pytest.approx(loads)
    assert estimator.root.item() ** 2 == pytest.approx(variance)
