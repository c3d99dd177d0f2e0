"""A new outcome, term, process or target is one class in one file. These toys are examples."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest

from arexact import GLSExact
from arexact.inference.grid.shortest import ShortestTest
from arexact.processes.base import KalmanProcess
from arexact.processes.dates import Dates
from arexact.processes.grid import Grid
from arexact.processes.state_space import StateSpace
from arexact.regression.reml.engines import fits_of
from arexact.regression.target import FutureErrors, Target
from arexact.results.estimates import fit_of
from arexact.specification.outcomes.outcome import Outcome
from arexact.specification.terms.term import Term
from tests import plain
from tests.helpers import assert_size, noise

STEP = {"intervention": 20, "change": "level"}


class SquareRoot(Outcome, key="root", family=True):
    is_linear = False

    def transformed(self, sample):
        return replace(sample, endog=np.sqrt(sample.endog))

    def to_units(self, response):
        return response**2

    def to_response(self, units):
        return np.sqrt(units)


def test_a_new_outcome():
    roots = 20 + noise(30) + 3 * (np.arange(30) >= 20)
    res = pickle.loads(pickle.dumps(GLSExact(roots**2, family="root", **STEP).fit(draws=299)))
    estimate, interval = GLSExact(roots, **STEP).fit(draws=299).effect("mean")
    expected = [np.sum(roots[20:] ** 2 - (roots[20:] - e) ** 2) for e in (estimate, *interval.hull)]
    total = res.effect("total", scale="units")
    assert [total.estimate, *total.conf_set.hull] == pytest.approx(expected, rel=1e-4)


@dataclass(frozen=True)
class Decay(Term):
    names = ("decay",)

    def columns(self, rows):
        return 0.8 ** rows.times[:, None]


class WithDecay(GLSExact):
    def _regression(self, sample, terms):
        sample, built = super()._regression(sample, terms)
        return sample, built.with_term(Decay())


def test_a_new_term():
    column = 0.8 ** np.arange(32)
    ours, theirs = (
        m.fit(draws=299) for m in (WithDecay(noise(30)), GLSExact(noise(30), column[:30]))
    )
    assert ours.conf_set("decay").hull == pytest.approx(theirs.conf_set("x1").hull)
    assert ours.forecast(2) == pytest.approx(theirs.forecast(2, column[30:]))


class NoisyAR(KalmanProcess, drift="noisy"):
    """An AR(1) from 0 to 0.9, under noise of the same variance."""

    name, further_names, ranges = "noisy AR(1)", ["noise"], [(0.0, 0.9), (0.5, 0.5)]
    grid = Grid(
        np.array([np.linspace(0, 0.9, 10), np.full(10, 0.5)]),
        np.full(10, 0.1),
        np.array([np.linspace(0.05, 0.85, 9), np.full(9, 0.5)]),
    )

    def state_space(self, theta):
        transition = theta[0, :, None, None] * np.diag([1.0, 0])
        noise = np.broadcast_to(np.eye(2), transition.shape)
        return StateSpace(np.ones(2), transition, noise, noise / (1 - transition**2))

    def from_free(self, free):
        return np.array([0.9 * np.sin(free[0]) ** 2, np.full(free.shape[1], 0.5)])

    def to_free(self, theta):
        return np.arcsin(np.sqrt(theta / 0.9)).clip(0.1, 1.4)


def assert_valid(res, row, future, errors, truth):
    """The test of a target keeps its level, and uses it, on series of pure errors."""
    procedures = fit_of(res).procedures
    target = Target(np.array([row]) @ procedures.equation.design.to_user, future)
    fits, which = fits_of(procedures.equation.regression, errors), np.arange(errors.shape[1])
    test = ShortestTest(procedures.calibrator, target)
    assert_size(test.pvalues(fits, which, fits.centred(target.rows, truth[None], which)), floor=0.5)


def test_a_new_process():
    rng = np.random.default_rng(0)
    errors = plain.drift_errors(Dates.regular(33), [0.87], 2000, rng) + rng.normal(size=(33, 2000))
    res = GLSExact(errors[:30, 0], trend="ct", drift="noisy").fit()
    assert "noisy AR(1)" in str(res.summary()) and 0 <= res.params[-2] <= 0.9
    assert_valid(res, [0, 1], (), errors[:30], 0 * errors[0])
    assert_valid(res, [1, 33], (FutureErrors((3,)),), errors[:30], errors[32])


@pytest.mark.parametrize("rho", [0.6, 1.0])
def test_a_new_target_the_mean_of_twelve_future_values_costs_one_calibration(rho):
    errors = plain.drift_errors(Dates.regular(42), [rho], 2000, np.random.default_rng(0))
    res = GLSExact(errors[:30, 0], trend="ct").fit()
    year = FutureErrors(tuple(range(1, 13)), (1 / 12,) * 12)
    assert_valid(res, [1, 36.5], (year,), errors[:30], errors[30:].mean(axis=0))
    # One for each range of p-values.
    assert len({key[:4] for key in fit_of(res).procedures.calibrator.used}) == 1
