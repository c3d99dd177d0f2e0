"""Each fast route to the restricted likelihood equals the dense formula."""

import mpmath
import numpy as np
import pytest

from arexact.kernel.linalg import complement
from arexact.processes.ar.process import Autoregression
from arexact.processes.arma.products import ARMAProducts, CompleteARMAProducts
from arexact.processes.dates import Dates
from arexact.processes.registry import ProcessChoice
from arexact.regression.design import Design
from arexact.regression.reml.likelihood import CrossProductModel, Likelihood
from tests import plain

PROCESSES = [
    (lags, bound, gaps, panel, constant)
    for lags, bound in ((1, None), (2, None), (4, None), (1, 0.8))
    for gaps, panel, constant in ((0, 0, 1), (0, 0, 0), (1, 0, 1), (1, 0, 0), (0, 1, 1), (1, 1, 1))
]


def problem(lags, bound, gaps, panel, constant, others=1):
    rng, size = np.random.default_rng(lags), 40
    times = np.sort(rng.choice(70, size, replace=False)) if gaps else np.arange(size)
    dates = Dates(times, np.repeat([0, 1, 2], [20, 2, 18]) if panel else None)
    exog = np.column_stack([np.ones(size), times, rng.normal(size=(size, others))])[
        :, panel or not constant :
    ]
    process = ProcessChoice(lags, int(bound is not None)).on(dates, bool(constant))
    regression = CrossProductModel(
        process, Design(dates.within_units(exog) if panel else exog).basis
    )
    theta = process.space.from_box(rng.uniform(-0.7, 0.9, (process.dimension, 1)))
    covariance = plain.process_covariance(dates, theta[:lags, 0], theta[lags:, 0])
    dummies = np.eye(3)[dates.units][:, : 3 * panel]
    return regression, theta, covariance, dummies, rng.normal(size=(size, 1)).cumsum(axis=0)


# Many regressors take another route to the exact derivatives.
@pytest.mark.parametrize("case", [*PROCESSES, (2, None, 0, 0, 1, 9), (4, None, 0, 0, 0, 9)])
def test_the_loss_and_its_derivatives(case):
    regression, theta, covariance, dummies, y = problem(*case)
    basis, first = regression.basis, np.zeros(1, dtype=int)
    width, steps = basis.shape[1], 1e-5 * np.eye(len(theta))[:, :, None]
    for rows in (np.zeros((0, width)), np.eye(width)[-1:], np.ones((1, width))):
        likelihood = Likelihood(regression, rows).of(y)
        free = np.hstack([basis @ complement(rows), dummies])
        expected = plain.process_loss(covariance, np.hstack([basis, dummies]), y[:, 0], free)
        local = likelihood.derivatives(theta, first)
        assert [likelihood.loss(theta)[0], local.value[0]] == pytest.approx(
            [expected] * 2, abs=1e-9
        )
        around = [
            [likelihood.derivatives(theta + sign * step, first) for step in steps]
            for sign in (1, -1)
        ]
        slopes, bends = (
            np.array([up[part] - down[part] for up, down in zip(*around)]) / 2e-5 for part in (0, 1)
        )
        assert local.gradient == pytest.approx(slopes, abs=1e-4)
        hessian = local.convex - local.concave[:, None] * local.concave
        assert hessian == pytest.approx(bends, abs=0.02 * np.abs(bends).max())


def test_derivatives_do_not_depend_on_the_other_series():
    regression, *_ = problem(2, None, 0, 0, 1, 9)
    count, rng = regression.unrestricted.batch, np.random.default_rng(0)
    likelihood = regression.unrestricted.of(rng.normal(size=(40, count)))
    theta, which = rng.uniform(-0.4, 0.4, (2, count)), rng.permutation(count)
    together = likelihood.derivatives(theta, which)
    for at in (0, count // 2, count - 1):
        for many, alone in zip(together, likelihood.derivatives(theta[:, [at]], which[[at]])):
            assert many[..., at] == pytest.approx(alone[..., 0])


@pytest.mark.parametrize("case", PROCESSES)
def test_gls_and_simulation(case):
    regression, theta, covariance, dummies, y = problem(*case)
    process, width = regression.process, regression.basis.shape[1]
    exog, precision = np.hstack([regression.basis, dummies]), np.linalg.inv(covariance)
    inverse = np.linalg.inv(exog.T @ precision @ exog)
    fit = regression.unrestricted.of(y).gls(theta, np.eye(width))
    assert fit.estimates + regression.basis.T @ y == pytest.approx(
        (inverse @ exog.T @ precision @ y)[:width]
    )
    assert fit.cov_sqrt[..., 0] @ fit.cov_sqrt[..., 0].T == pytest.approx(inverse[:width, :width])
    # The errors are linear in the shocks, so unit shocks give a root of their covariance.
    shocks = np.eye(process.shocks_per_series)
    cov_sqrt = process.simulate(process.space.to_box(theta), shocks[None])[0]
    assert cov_sqrt @ cov_sqrt.T == pytest.approx(covariance)


@pytest.mark.parametrize("lags", [1, 3])
def test_gaps_equal_a_dummy_for_each_missing_date(lags):
    rng, observed = np.random.default_rng(0), np.r_[0:9, 10:14, 20:31:2, 31:40]
    exog, y = np.column_stack([np.ones(40), np.arange(40)]), rng.normal(size=(40, 1))
    with_dummies = np.hstack([exog, np.delete(np.eye(40), observed, axis=1)])
    losses = []
    for times, columns in ((observed, exog), (np.arange(40), with_dummies)):
        process = Autoregression(Dates(times), lags, True)
        likelihood = CrossProductModel(process, Design(columns[times]).basis).unrestricted.of(
            y[times]
        )
        losses.append(
            [
                likelihood.loss(process.space.from_box(np.array([[first, 0.3, -0.5]]).T[:lags]))
                for first in (0.2, 1.0)
            ]
        )
    assert np.diff(losses[0], axis=0) == pytest.approx(np.diff(losses[1], axis=0))


@pytest.mark.parametrize(
    "theta", [(0.9, 1.0), (1.0, 0.997), (0.3, -0.8), (-0.99, 0.995), (0.5, -0.5)]
)
def test_the_two_routes_for_arma_agree_on_a_long_series(theta):
    rng, theta = np.random.default_rng(0), np.array(theta)[:, None]
    columns, series = rng.normal(size=(2, 2000, 1)).cumsum(axis=1)
    routes = (
        CompleteARMAProducts(columns, True, 0.8),
        ARMAProducts(Dates.regular(2000), columns, True),
    )
    for ours, theirs in zip(*(route.gram(theta, route.moments(series)) for route in routes)):
        assert ours == pytest.approx(theirs, rel=1e-6)


def test_deep_in_a_corner_the_likelihood_of_data_keeps_its_digits():
    """Against a dense formula in 50 digits, where cross-products lose most of theirs."""
    rng, rows = np.random.default_rng(0), 24
    box = np.array([[-0.9995], [-0.97], [-0.99], [-0.999]])
    process = Autoregression(Dates.regular(rows), 4, True)
    regression = CrossProductModel(process, Design(np.eye(4)[np.arange(rows) % 4]).basis)
    theta = process.space.from_box(box)
    y = plain.process_errors(process.dates, box[:, 0], np.zeros(0), 1, rng)
    with mpmath.workdps(50):
        c = [1, *(-mpmath.mpf(value) for value in theta[:, 0])]

        def entry(s, t):  # of the precision, by Gohberg and Semencul's formula
            lags = [(i, i + abs(s - t)) for i in range(5 - abs(s - t))]
            inside = [(min(s, t) >= i) + (rows - 1 - max(s, t) >= i) - 1 for i, _ in lags]
            return sum(c[i] * c[j] * weight for (i, j), weight in zip(lags, inside))

        precision = mpmath.matrix([[entry(s, t) for t in range(rows)] for s in range(rows)])
        columns = mpmath.matrix(np.hstack([regression.basis, y]).tolist())
        gram = columns.T * precision * columns
        information = mpmath.det(gram[:4, :4])
        logs = (
            mpmath.log(information / mpmath.det(precision)),
            mpmath.log(mpmath.det(gram) / information),
        )
        expected = float(logs[0] + (rows - 4) * logs[1]) / 2
    assert regression.unrestricted.observed(y).loss(theta) == pytest.approx(expected, abs=1e-6)
    assert abs(regression.unrestricted.of(y).loss(theta) - expected) > 1e-5
