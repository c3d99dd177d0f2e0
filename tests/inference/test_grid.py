"""The grid engine: against dense formulas, and its size for each kind of question."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from arexact import GLSExact
from arexact.effects.by_terms import quantity
from arexact.inference.grid.law import GridLaw, bounded_law
from arexact.inference.grid.method import Shortest
from arexact.inference.grid.path import BetweenNodes, along_designs
from arexact.inference.grid.samples import WeightedDraws
from arexact.inference.grid.shortest import ShortestTest
from arexact.inference.method import Options
from arexact.processes.dates import Dates
from arexact.processes.registry import ProcessChoice
from arexact.regression.design import Design
from arexact.regression.reml.engines import fits_of
from arexact.regression.reml.likelihood import CrossProductModel
from arexact.regression.table import Table, grid_table
from arexact.regression.target import FutureErrors, Target
from arexact.results.estimates import fit_of
from arexact.results.model import specification_of
from tests import plain
from tests.helpers import assert_inverts, assert_size, example, noise
from tests.oracles import size_grid

DATA = example(50)
GAPS = np.r_[0:9, 10:14, 20:31:2, 31:45, 300:304]
DATES = {
    "complete": Dates.regular(37),
    "gaps": Dates(GAPS),
    "panel": Dates(GAPS, np.repeat([0, 1, 2], [18, 1, 18])),
}


def dense_gls(covariance, exog, y):
    """``log D``, the RSS, the estimates and their unscaled variance."""
    precision = np.linalg.inv(covariance)
    variance = np.linalg.inv(exog.T @ precision @ exog)
    estimates = variance @ exog.T @ precision @ y
    left = y - exog @ estimates
    logdet = np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(variance)[1]
    return logdet, left @ precision @ left, estimates, variance


@pytest.mark.parametrize("theta", [[0.97], [-0.6], [0.8, -0.5], [-0.3, 1.0], [0.9, -0.4, 0.2]])
@pytest.mark.parametrize("kind", DATES)
def test_the_table_equals_dense_gls(kind, theta):
    dates, rng, lags = DATES[kind], np.random.default_rng(0), 3 if len(theta) == 3 else 1
    exog, y = rng.normal(size=(37, 2)), rng.normal(size=37)
    dummies = np.eye(3)[dates.units] if dates.is_panel else np.zeros((37, 0))
    basis = Design(dates.within_units(exog) if dates.is_panel else exog).basis
    process = ProcessChoice(lags, ma=len(theta) == 2).on(dates, dates.is_panel)
    table = Table(CrossProductModel(process, basis), np.array(theta)[:, None])
    covariance = plain.process_covariance(dates, theta[:lags], theta[lags:])
    logdet, rss, estimates, variance = dense_gls(covariance, np.hstack([basis, dummies]), y)
    estimator = table.estimator(Target(np.eye(2)))
    assert [table.logdet[0], table.rss(y[:, None])[0, 0]] == pytest.approx([logdet, rss])
    assert table.compression.rss(y[:, None].astype(np.float32))[0, 0] == pytest.approx(
        rss, rel=1e-5
    )
    assert (table.row_loads(estimator) @ y)[0] == pytest.approx(estimates[:2])
    assert estimator.root[0] @ estimator.root[0].T == pytest.approx(variance[:2, :2])
    # Simulated errors have the right covariance, apart from the constants of a panel.
    simulated = table.filter.simulate(np.eye(37)[None])[0]
    within = plain.annihilator(dummies)
    assert within @ simulated @ simulated.T @ within == pytest.approx(within @ covariance @ within)


@pytest.mark.parametrize("constant", [True, False])
def test_arma_draws_get_the_sums_of_squares_of_the_filter_all_over_the_grid(constant):
    process = ProcessChoice(ma=1).on(Dates.regular(150), constant)
    basis = Design(np.arange(150.0)[:, None] ** np.arange(not constant, 2)).basis
    table = grid_table(CrossProductModel(process, basis), finer=True)
    shocks = np.random.default_rng(0).normal(size=(table.points, 150, 1))
    draws = table.compression.residuals(table.filter.simulate(shocks)[:, :, 0].T)
    draws = draws.astype(float)
    assert np.allclose(
        table.compression.sums_of_squares(draws), table.filter.sums_of_squares(draws), 1e-5
    )


@pytest.mark.parametrize("theta", [[0.9], [0.8, 0.5]])
def test_a_prediction_equals_the_dense_estimate_of_a_dummy(theta):
    times, y = np.append(GAPS, 307), np.append(noise(37), 0)
    exog = np.column_stack([np.ones(38), times])
    design = Design(exog[:-1])
    process = ProcessChoice(ma=len(theta) - 1).on(Dates(GAPS))
    table = Table(CrossProductModel(process, design.basis), np.array(theta)[:, None])
    estimator = table.estimator(Target(exog[-1:] @ design.to_user, (FutureErrors((4,)),)))
    covariance = plain.process_covariance(Dates(times), theta[:1], theta[1:])
    _, _, estimates, variance = dense_gls(covariance, np.column_stack([exog, times == 307]), y)
    assert (table.row_loads(estimator) @ y[:-1]).item() == pytest.approx(-estimates[-1])
    assert estimator.root.item() ** 2 == pytest.approx(variance[-1, -1])


@pytest.mark.parametrize(("keywords", "values"), [({}, [1.7]), ({"ma": 1}, [0.04, 1.7])])
def test_the_statistic_equals_its_formula(keywords, values):
    res = GLSExact(DATA["y"], DATA["x"], trend="ct", **{"drift": False} | keywords).fit(draws=199)
    exog, y, m = res.model.design_matrix.to_numpy(), DATA["y"].to_numpy(), len(values)
    rows = specification_of(res.model).equation.design.to_user[-m:]
    test, grid = (
        ShortestTest(fit_of(res).procedures.calibrator, Target(rows)),
        specification_of(res.model).equation.process.grid,
    )
    power, terms = (47 + m) / 2, []
    for rho, *psi in grid.points.T:
        covariance = plain.process_covariance(
            Dates.regular(50), [np.clip(rho, 1e-7 - 1, 1 - 1e-7)], psi
        )
        logdet, rss, estimates, variance = dense_gls(covariance, exog, y)
        miss, variance = estimates[-m:] - values, variance[-m:, -m:]
        g = (np.exp(logdet) * np.linalg.det(variance)) ** -0.5 * rss**-power
        terms.append((g, g * (1 + miss @ np.linalg.solve(variance, miss) / rss) ** -power))
    g, f = np.transpose(terms)
    # The weights are kept relative to the density at the F test's cut.
    weights = test.law().weights * (1 + stats.f.isf(0.05, m, 47) * m / 47) ** power
    joint = res.exact_test((np.eye(len(res.params))[3 - m : 3], values))
    assert joint.statistic == pytest.approx(np.log(grid.weights @ g / (weights @ f)), abs=1e-4)


@pytest.mark.parametrize(
    ("errors", "design", "question", "point"),
    [
        ("AR(1)", "complete", "trend", [1.0]),
        ("AR(1)", "gaps", "level", [0.43]),
        ("AR(1)", "panel", "one side", [0.995]),
        ("AR(1)", "complete", "effect", [1.0]),
        ("AR(1)", "gaps", "joint", [-0.31]),
        ("AR(1)", "seasonals", "seasonals", [0.2]),
        ("AR(1)", "seasonals", "forecast", [0.1]),
        ("AR(1)", "complete", "level", [-1 + 3e-6]),
        ("ARMA(1,1)", "complete", "trend", [1.0, -0.74]),
        ("ARMA(1,1)", "panel", "level", [0.97, -0.45]),
        ("ARMA(1,1)", "gaps", "forecast", [1.0, 0.3]),
    ],
)
def test_each_kind_of_question_keeps_its_level_and_uses_it(errors, design, question, point):
    rng, samples = np.random.default_rng(0), 4000
    res = size_grid.fitted(design, 36, size_grid.PROCESSES[errors], rng)
    pvalues = size_grid.pvalues(res, question, point, samples, rng)
    for level, used in ((0.5, 0.6), (0.05, 0.55), (0.01, 0.2)):
        ceiling = stats.binom.ppf(0.999, samples, level)
        assert used * level * samples <= (pvalues <= level).sum() <= ceiling
    # The check can fail: halved p-values break it.
    assert (pvalues / 2 <= 0.05).sum() > stats.binom.ppf(0.999, samples, 0.05)


@pytest.mark.parametrize("keywords", [{"change": "level"}, {"change": "slope", "trend": "ct"}])
def test_a_date_between_two_designs_is_as_if_calibrated_alone(keywords):
    def alone(date):
        fit = fit_of(GLSExact(noise(70), intervention=date, **{"drift": False} | keywords).fit())
        return fit.procedures.series_test(quantity(fit, "mean effect"), Options())

    dates = range(4, 36)
    shared = list(along_designs(map(alone, dates)))
    (between,) = np.nonzero([isinstance(test, BetweenNodes) for test in shared])
    assert len(shared) == len(dates) and len(between) > len(dates) / 2
    middle = between[len(between) // 2]
    # The worse of two laws, with borrowed tuning, costs 2% of length on average.
    assert_as_if_alone(shared[middle], alone(dates[middle]), floor=0.5, longer=0.06)


def test_dates_with_one_ratio_of_two_variances_share_their_calibrations():
    def alone(date):
        fit = fit_of(GLSExact(noise(60), intervention=date, change="level").fit())
        return fit.procedures.series_test(quantity(fit, "mean effect"), Options()).test_at(2.0)

    dates = range(20, 40)
    shared = list(along_designs(map(alone, dates)))
    (between,) = np.nonzero([isinstance(test, BetweenNodes) for test in shared])
    assert len(between) > len(dates) / 2
    middle = between[len(between) // 2]
    tests = shared[middle], alone(dates[middle])
    shocks = np.random.default_rng(0).normal(size=(60, 3000))
    shocks[dates[middle] :] *= 2
    fits, which = fits_of(tests[1].calibrator.regression, shocks.cumsum(axis=0)), np.arange(3000)
    values = fits.centred(tests[1].target.rows, np.zeros((1, 3000)), which)
    assert_size(tests[0].pvalues(fits, which, values, 0.05), floor=0.5)
    few = fits_of(fits.regression, shocks[:, :100])
    lengths = [[np.ptp(pieces) for pieces in test.intervals(few, 0.05)] for test in tests]
    assert np.median(np.divide(*lengths)) < 1.1


def test_an_effect_between_two_nodes_is_as_if_calibrated_alone():
    procedures = fit_of(
        GLSExact(noise(60), trend="ct", intervention=20, drift=False).fit()
    ).procedures
    calibrator, path = procedures.calibrator, procedures.method(Shortest).path
    assert len(path.nodes) < 12
    gap = np.diff(path.nodes).argmax()
    date = (path.nodes[gap] + path.nodes[gap + 1]) // 2
    target = Target(path.rows[[date]])
    between, alone = path.test(date, target), ShortestTest(calibrator, target, is_light=True)
    assert isinstance(between, BetweenNodes)
    assert_as_if_alone(between, alone)


def assert_as_if_alone(between, alone, floor=0.7, longer=0.03):
    rng = np.random.default_rng(0)
    target, regression, which = alone.target, alone.calibrator.regression, np.arange(3000)
    for rho in (0.1, 1.0):
        fits = fits_of(
            regression,
            plain.process_errors(regression.process.dates, np.array([rho]), np.zeros(0), 3000, rng),
        )
        values = fits.centred(target.rows, np.zeros((1, 3000)), which)
        assert_size(between.pvalues(fits, which, values, 0.05), floor=floor)
    fits = fits_of(regression, fits.residuals[:, :50])
    ours, theirs = (
        np.mean([pieces[-1][1] - pieces[0][0] for pieces in test.intervals(fits, 0.05)])
        for test in (between, alone)
    )
    assert ours == pytest.approx(theirs, rel=longer)


def test_one_side_keeps_its_level_above_a_half():
    rng = np.random.default_rng(0)
    res = size_grid.fitted("complete", 30, {}, rng)
    for rho in (0.0, 0.9, 1.0):
        pvalues = size_grid.pvalues(res, "one side", [rho], 3000, rng)
        assert 0.55 < (pvalues <= 0.75).mean() < 0.775


def test_a_strong_effect_has_a_tiny_pvalue_and_bounded_sets():
    res = GLSExact(DATA["y"], DATA["x"], trend="ct", drift=False).fit()
    assert res.tvalues["x"] > 11 and res.exact_test("x").pvalue < 1e-4
    assert res.conf_set("x", 1e-4).is_bounded
    value = res.params["x"] + stats.norm.isf(0.35) * res.bse["x"]
    assert res.exact_test(f"x = {value}").pvalue == pytest.approx(0.76, abs=0.06)


@pytest.mark.parametrize("alternative", ["two-sided", "larger"])
def test_sets_nest_and_agree_with_their_tests_at_every_level(alternative):
    res = GLSExact(DATA["y"], DATA["x"], trend="ct", drift=False).fit(draws=999)
    lows = []
    for alpha in (0.001, 0.05, 0.1, 0.11, 0.25, 0.49, 0.51, 0.9):
        interval = res.conf_set("trend", alpha, alternative=alternative)
        lows.append(interval.hull[0])
        assert_inverts(
            interval,
            lambda value: res.exact_test(f"trend = {value}", alternative=alternative).pvalue,
            1e-5,
        )
    assert lows == sorted(lows)


def test_the_grid_is_the_default_for_every_question_on_the_coefficients():
    res = GLSExact(DATA["y"], DATA["x"], trend="ct", ma=1).fit(draws=99)
    answers = [
        res.conf_set("x - trend"),
        res.conf_set("x", alternative="smaller"),
        res.exact_test("x = 2, trend = 0"),
    ]
    assert all("shortest" in answer.method for answer in answers)
    assert "ratio" in res.conf_set("ma.L1").method


def flat_batches(rates, size=1000):
    """Batches of one point, in each of which a given share of the statistics is large."""
    for rate in rates:
        statistics = np.where(np.arange(size) < round(rate * size), 5.0, -5.0)
        yield statistics, WeightedDraws(np.ones((size, 1)), np.ones(size), np.full(size, 1 / size))


def test_a_law_adds_the_error_of_its_simulation_and_a_share_for_unseen_events():
    rates = [0.03, 0.04, 0.05, 0.06, 0.07, 0.05, 0.04, 0.06]
    law = bounded_law(flat_batches(rates), np.ones(1), 300)
    margin = stats.t.ppf(0.9, 7) * stats.sem(rates)
    assert law.pvalue(np.array(0.0)) == pytest.approx(0.05 + margin + 0.03 / 300)
    assert law.least_chance(np.array(0.0)) == pytest.approx(0.05 - margin)
    assert law.least_pvalue == pytest.approx(0.03 / 300)


def test_between_two_nodes_the_worse_law_holds():
    laws = [bounded_law(flat_batches([rate] * 8), np.ones(1), 300) for rate in (0.03, 0.06)]
    nodes = [SimpleNamespace(law=lambda level, law=law: law) for law in laws]
    calibrator = fit_of(GLSExact(noise(30)).fit()).procedures.calibrator
    law = BetweenNodes(calibrator, Target(np.ones((1, 1))), nodes, 0.1).law()
    assert law.pvalue(np.array(0.0)) > 0.06 and law.least_chance(np.array(0.0)) < 0.031


def test_a_set_always_holds_that_of_gls_at_the_likeliest_point(monkeypatch):
    res = GLSExact(noise(60), trend="ct", drift=False).fit(draws=199)
    monkeypatch.setattr(
        GridLaw, "pvalue", lambda self, statistics: np.full(np.shape(statistics), 1e-6)
    )
    assert res.conf_set("trend").length == pytest.approx(4 * res.bse[1], rel=0.1)
