"""The maximisers of the restricted likelihood, against a dense grid; and their standard errors."""

import numpy as np
import pytest

from arexact import ARErrorsRegression, GLSExact, RestrictedAR
from arexact.inference.ratio.null_maximum import NullSearch
from arexact.kernel.optimize.newton import Derivatives, Domain, Status, minimise
from arexact.processes.dates import Dates
from arexact.processes.grid import crossed
from arexact.processes.registry import ProcessChoice
from arexact.regression.design import Design
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.regression.reml.likelihood import CrossProductModel
from tests import plain
from tests.helpers import log_series


def fits_at(box, ma_bound=None, times=None, count=15):
    dates = Dates(np.arange(25) if times is None else times)
    lags = len(box) - (ma_bound is not None)
    process = ProcessChoice(lags, int(ma_bound is not None)).on(dates)
    basis = Design(np.column_stack([np.ones(len(dates)), dates.times])).basis
    box = np.array(box)
    series = plain.process_errors(dates, box[:lags], box[lags:], count, np.random.default_rng(0))
    return CrossProductFits(CrossProductModel(process, basis), series)


def least_on_grid(fits, points):
    each = [fits.likelihood.loss(point[:, None]) for point in points.T]
    return np.min(each, axis=0)


@pytest.mark.parametrize(
    ("box", "keywords"),
    [
        ([0.95, -0.6], {}),
        ([0.3, 0.9], {"times": np.cumsum(np.arange(25) % 3 + 1)}),
        ([0.8, -0.6], {"ma_bound": 0.8}),
    ],
)
def test_no_point_of_a_grid_beats_the_estimate(box, keywords):
    fits = fits_at(box, **keywords)
    process, axis = fits.regression.process, np.sin(np.linspace(-1.55, 1.55, 25))
    points = process.space.from_box(process.admitted(crossed(axis, axis)))
    assert (fits.likelihood.loss(fits.theta) <= least_on_grid(fits, points) + 1e-9).all()


def test_no_point_of_a_line_beats_the_restricted_maximum():
    fits = fits_at([0.9, -0.3])
    values = np.full((1, fits.count), 0.7)
    maximum = NullSearch(fits.likelihood, [], np.ones((1, 2)), values).maximum(fits.free.theta)
    second = np.linspace(-0.995, 0.845, 300)
    least = least_on_grid(fits, np.array([0.7 - second, second]))
    assert maximum.loss == pytest.approx(least, abs=2e-3) and (maximum.loss <= least + 1e-9).all()


def test_newton_says_why_it_stopped():
    def derivatives(x, problems):
        # A bowl; a slope with no end; and a gradient that points the wrong way.
        value = np.choose(problems, [(x[0] - 1) ** 2, -x[0], x[0] ** 2])
        gradient = np.choose(problems, [2 * (x[0] - 1), -1.0, -1.0])
        return Derivatives(value, gradient[None], np.full((1, 1, len(problems)), 2.0), 0 * x)

    everywhere = Domain(np.eye(1), np.zeros((0, 1)), np.zeros(0), lambda x: np.isfinite(x[0]))
    minima = minimise(derivatives, np.zeros((1, 3)), everywhere, 1e-12)
    assert minima.status.tolist() == [Status.CONVERGED, Status.OUT_OF_ITERATIONS, Status.STALLED]


@pytest.mark.parametrize("cls", [ARErrorsRegression, RestrictedAR, GLSExact])
@pytest.mark.parametrize(("name", "error"), [("real_gnp", 0.094551), ("unemployment", 0.080611)])
def test_the_standard_error_of_a_coefficient_is_that_of_nlme(cls, name, error):
    """nlme 3.1-170: ``sqrt(apVar[1, 1]) (1 - phi^2) / 2`` of ``gls(y ~ t, corAR1())``."""
    assert cls(log_series(name), trend="ct").fit().bse["ar.L1"] == pytest.approx(error, rel=5e-4)


def test_standard_errors_are_those_of_a_numerical_hessian_with_and_without_a_gap():
    y = log_series("wages")
    res = RestrictedAR(y, lags=2, trend="ct").fit()
    exog, theta, step = res.model.design_matrix.to_numpy(), res.ar_params.to_numpy(), 1e-4

    def second(a, b):
        corners = [(i, j) for i in (1, -1) for j in (1, -1)]
        values = [
            i * j * plain.restricted_loglike(y.to_numpy(), exog, theta + step * (i * a + j * b))
            for i, j in corners
        ]
        return sum(values) / (4 * step**2)

    hessian = [[second(a, b) for a in np.eye(2)] for b in np.eye(2)]
    assert res.cov_params().to_numpy()[2:, 2:] == pytest.approx(-np.linalg.inv(hessian), rel=1e-3)
    velocity = log_series("velocity")
    errors = [
        RestrictedAR(series, trend="ct").fit().bse["ar.L1"]
        for series in (velocity, velocity.drop("1900"))
    ]
    assert errors == pytest.approx([0.025, 0.025], abs=1e-3)
