"""Counterfactual's numbers: outside figures, plain formulas, size, and agreement with its tests."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from arexact import Counterfactual, datasets
from arexact.inference.calibration.calibrator import Stream
from arexact.inference.grid.control_pool import pool_of
from arexact.models.counterfactual.gaps import Gap
from arexact.models.counterfactual.procedures import gap_test
from arexact.processes.dates import Dates
from arexact.processes.filter import Filter
from arexact.regression.controls.equation import ControlFits
from arexact.regression.table import grid_table
from arexact.results.estimates import fit_of
from tests.helpers import SAMPLES, assert_inverts, assert_size, autoregression, shared, studies
from tests.models.counterfactual.data import panel, split


def assert_near(effect, reference):
    """The reference has another grid and other draws, so a tenth of the length is allowed."""
    tolerance = (reference[2] - reference[1]) / 10
    assert [effect.estimate, *effect.conf_set.hull] == pytest.approx(reference, abs=tolerance)


def test_smooth_walks_widen_californias_model_set_about_the_same_estimate():
    # A dense implementation without those walks gives -14.9, from -26.6 to -4.5.
    packs = shared("proposition_99")
    res = Counterfactual(packs.pop("California"), controls=packs, intervention=1989).fit()
    estimate, conf_set = res.effect(method="shortest")
    assert estimate == pytest.approx(-14.9, abs=0.3) and -26.6 in conf_set and -4.5 in conf_set


# The figures are from an independent dense implementation.
@pytest.mark.parametrize(
    ("log", "method", "reference"),
    [
        (False, "permutation", (-16.1, -31.3, -0.9)),
        (True, "permutation", (-0.254, -0.404, -0.104)),
    ],
)
def test_california(log, method, reference):
    packs = shared("proposition_99")
    y = packs.pop("California")
    effect = (
        Counterfactual(y, controls=packs, intervention=1989, log=log).fit().effect(method=method)
    )
    assert_near(effect, reference)
    assert effect.pvalue == pytest.approx(1 / 39)


def test_puerto_rico():
    deaths = datasets.load_state_deaths().loc["2017"].drop(columns=["Florida", "Texas"])
    y = deaths.pop("Puerto Rico")
    res = Counterfactual(y, controls=deaths, intervention="2017-09-20", log=True).fit()
    # The reference holds the controls' scores as they are with no effect, and so is symmetric.
    scores = gap_test(fit_of(res), None).scores_of(Gap.over(0, 15))
    reach = np.sort(scores.at(np.zeros(1))[1:, 0])[-2] * np.sqrt(scores.variances[0, 0])
    effect = res.effect()
    held = replace(effect.conf_set, intervals=((effect.estimate - reach, effect.estimate + reach),))
    assert_near(effect._replace(conf_set=held), (0.131, 0.067, 0.194))
    assert np.ptp(effect.conf_set.hull) < 2 * reach
    assert effect.pvalue == pytest.approx(1 / 51)


@pytest.mark.parametrize(
    ("drift", "reference"),
    [(False, (81_700, 57_900, 104_700)), *studies(("level", (81_700, 57_200, 119_400)))],
)
def test_spain(drift, reference):
    weekly = shared("spain_deaths").reset_index()
    keywords = {"trend": "ct", "harmonics": 2, "log": True, "intervention": "2020-03-09"}
    res = Counterfactual.from_formula("total_deaths ~ 1", weekly, drift=drift, **keywords).fit()
    total = res.effect("total", scale="units")
    assert_near(total, reference)
    assert total.conf_set.guarantee == "asymptotic"
    assert res.effect("2020-04-01", scale="units").conf_set.guarantee == "conservative"


def dense_gap(y, controls, covariance, weight_variance, start):
    """Kriging with a constant: the mean gap over the later rows, its unscaled variance, the RSS."""
    deviations = controls - controls.mean(axis=1, keepdims=True)
    y = y - controls.mean(axis=1)
    keep = linalg.block_diag(np.eye(start), np.full(len(y) - start, 1 / (len(y) - start)))
    precision = linalg.inv(
        keep @ (covariance + weight_variance * deviations @ deviations.T) @ keep.T
    )
    exog = np.column_stack([np.ones(start + 1), np.eye(start + 1)[-1]])
    variance = linalg.inv(exog.T @ precision @ exog)
    coefficients = variance @ exog.T @ precision @ keep @ y
    residuals = keep @ y - exog @ coefficients
    return coefficients[1], variance[1, 1], residuals @ precision @ residuals


def dense_covariance(process, theta, rows):
    root = Filter(process.state_space(theta[:, None]), Dates.regular(rows)).simulate(
        np.eye(rows)[None]
    )
    return root[0] @ root[0].T


@pytest.mark.parametrize("n_controls", [3, 40])
def test_the_table_is_gls_with_the_controls_in_the_covariance(n_controls):
    values = panel(n_controls).to_numpy()
    fit = fit_of(Counterfactual(values[:, 0], controls=values[:, 1:], intervention=24).fit())
    comparison = gap_test(fit, "shortest")
    fits = comparison.equation.fits
    table = grid_table(fits.regression)
    target = comparison.target(Gap.over(0, 6))
    estimator = table.estimator(target)
    predicted = (
        table.estimates(estimator, fits.residuals)[:, 0, 0]
        + (target.rows @ fits.least_squares).item()
    )
    observed = (values[24:, 0] - values[24:, 1:].mean(axis=1)).mean()
    points = fits.regression.process.grid.points
    for point in np.flatnonzero(np.abs(points[0]) < 0.95)[::17]:
        covariance = dense_covariance(fits.regression.process, points[:, point], 30)
        plain = dense_gap(
            values[:, 0], values[:, 1:], covariance, table.variances.ravel()[point], 24
        )
        ours = (
            observed - predicted[point] * fits.scale[0],
            estimator.root[point].item() ** 2,
            fits.grid_rss[point, 0] * fits.scale[0] ** 2,
        )
        assert ours == pytest.approx(plain, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("n_treated", [1, 2])
def test_each_groups_score_is_that_of_a_fit_with_the_effect_taken_out(n_treated):
    values = panel(5).to_numpy()
    long = pd.DataFrame({"y": values.T.ravel(), "unit": np.arange(180) // 30})
    starts = dict.fromkeys(range(n_treated), 24)
    fit = fit_of(
        Counterfactual.from_formula(
            "y ~ 1", long, groups="unit", intervention=starts, drift=False
        ).fit()
    )
    comparison = gap_test(fit, "permutation")
    permutation = comparison.permutation
    scores = permutation.scores(comparison.target(Gap.over(0, 6))).at(np.array([1.7]))[:, 0]
    values = values.copy()
    values[24:, :n_treated] -= 1.7
    process = comparison.equation.regression.inner.process
    for number in (0, 3):
        group = permutation.groups[number]
        weights = permutation.posterior[:, :, number]
        moments = np.zeros((*weights.shape, 3))
        for (point, spread), weight in np.ndenumerate(weights):
            if weight > 1e-9:
                covariance = dense_covariance(process, process.grid.points[:, point], 30)
                moments[point, spread] = dense_gap(
                    values[:, group].mean(axis=1),
                    np.delete(values, group, axis=1),
                    covariance,
                    permutation.weight_variances[point, spread],
                    24,
                )
        gaps, variances, rss = moments.transpose(2, 0, 1)
        mean = (weights * gaps).sum()
        variance = (weights * (variances * rss / (23 - 2) + (gaps - mean) ** 2)).sum()
        assert scores[number] == pytest.approx(abs(mean) / np.sqrt(variance), rel=1e-3)


def test_exactly_one_unit_in_twenty_is_rejected_whatever_the_errors():
    """That is the permutation's size, given the units. These are skewed, explosive and unlike."""
    rng = np.random.default_rng(0)
    values = autoregression(1.1, rng.lognormal(size=(20, 16))).T * rng.lognormal(size=20)
    ranks = []
    for unit in range(20):
        y = values[:, unit] + 5 * (np.arange(16) >= 12)
        fit = fit_of(Counterfactual(y, controls=np.delete(values, unit, 1), intervention=12).fit())
        ranks.append(round(20 * gap_test(fit, None).pvalue(Gap.over(0, 4), 5.0)))
    assert sorted(ranks) == list(range(1, 21))


@pytest.mark.parametrize("method", ["permutation", *studies("shortest")])
def test_two_treated_units_are_ranked_among_pairs_or_taken_as_their_mean(method):
    values = autoregression(1.1, np.random.default_rng(0).lognormal(size=(5, 16)))
    long = pd.DataFrame({"y": values.ravel(), "unit": np.arange(80) // 16})

    def effect(pair):
        starts = dict.fromkeys(pair, 12)
        model = Counterfactual.from_formula("y ~ 1", long, groups="unit", intervention=starts)
        return model.fit().effect(alpha=0.2, method=method)

    if method == "permutation":
        ranks = [round(10 * effect(pair).pvalue) for pair in itertools.combinations(range(5), 2)]
        assert sorted(ranks) == list(range(1, 11))
    else:
        one = Counterfactual(values[:2].mean(axis=0), controls=values[2:].T, intervention=12).fit()
        assert effect((0, 1)).conf_set.hull == pytest.approx(one.effect(alpha=0.2).conf_set.hull)


@pytest.mark.parametrize("n_controls", [0, 4])
@pytest.mark.parametrize("window", [(0, 6), (2, 3), (0, 3)], ids=["mean", "date", "cumulative"])
def test_the_size_of_the_shortest_set(n_controls, window):
    rng = np.random.default_rng(1)
    values = panel(4, 24).to_numpy()
    controls = values[:, 1:] if n_controls else None
    fit = fit_of(Counterfactual(values[:, 0], controls=controls, intervention=18).fit())
    comparison = gap_test(fit, "shortest")
    gap = Gap.over(*window)
    test = comparison.test_of(gap)
    kind = ControlFits if n_controls else type(comparison.equation.fits)
    deviations = values[:, 1:] - values[:, 1:].mean(axis=1, keepdims=True)
    largest = 0
    for rho, walk, spread in [(0, 0, 0), (1, 0, 0.3), (0.5, 0.4, 3), (-0.9, 0, 50), (0.9, 0, 1)]:
        errors = autoregression(rho, rng.normal(size=(SAMPLES, 224)))[:, 200:].T
        errors += 1e5 + walk * rng.normal(size=errors.shape).cumsum(axis=0)
        errors += (n_controls > 0) * spread * deviations @ rng.normal(size=(4, SAMPLES))
        fits = kind(comparison.equation.regression, errors[:18])
        which = np.arange(SAMPLES)
        truth = fits.centred(test.target.rows, errors[18:][gap.rows].mean(axis=0)[None], which)
        pvalues = test.pvalues(fits, which, truth, 0.05)
        assert_size(pvalues, floor=0)
        largest = max(largest, np.mean(pvalues <= 0.05))
    assert largest > 0.03


@pytest.mark.parametrize("n_controls", [0, 4, 20])
def test_each_set_agrees_with_its_test(n_controls):
    frame = panel(max(n_controls, 4), 24)

    def effect(shift):
        controls = split(frame)["controls"] if n_controls else None
        y = frame["u0"] - shift * (np.arange(24) >= 18)
        return Counterfactual(y, controls=controls, intervention=18).fit().effect()

    assert_inverts(effect(0).conf_set, lambda value: effect(value).pvalue, 1e-3)


@given(st.floats(0.01, 1e4), st.floats(-1e4, 1e4), st.randoms(use_true_random=False))
def test_units_of_measure_common_shocks_and_the_controls_order_do_not_matter(factor, shift, random):
    frame = panel(19, 14)
    expected = Counterfactual(**split(frame), intervention=10, drift=False).fit().effect()
    moved = (factor * frame).add(shift * np.sin(np.arange(14)), axis=0)
    moved = moved[random.sample(list(frame), 20)]
    effect = Counterfactual(**split(moved), intervention=10, drift=False).fit().effect()
    assert np.divide(effect.conf_set.hull, factor) == pytest.approx(
        expected.conf_set.hull, abs=1e-3
    )


@pytest.mark.parametrize(("rows", "units"), [(20, 17), (60, 6)])
def test_draws_keep_their_digits_beside_controls(rows, units):
    """One draw whose sum of squares is lost to rounding can make a set fifty times too long."""
    steps = np.random.default_rng(3).normal(size=(rows + 5, units))
    values = (steps[1:] + steps[:-1]).cumsum(axis=0)
    res = Counterfactual(values[:, 0], controls=values[:, 1:], intervention=rows).fit()
    calibrator = fit_of(res).procedures.calibrator
    table = grid_table(calibrator.regression, finer=True)
    pool = pool_of(calibrator, table, Stream.VALIDATION, 1)
    for batch in itertools.islice(pool, 3):
        in_double = table.rss(pool.residuals(batch.number).astype(float))
        assert np.abs(np.log(batch.rss.T / in_double)).max() < 0.02
