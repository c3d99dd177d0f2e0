from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from arexact import ARErrorsRegression, GLSExact, RestrictedAR
from arexact.processes.ar.lagpoly import pacf_to_ar
from arexact.processes.dates import Dates
from tests import plain
from tests.helpers import (
    SAMPLES,
    assert_inverts,
    assert_size,
    example,
    log_series,
    noise,
    stationary,
    studies,
)
from tests.oracles import size

DATA = example(50)
DRAWS = 399
# Corner tests run on boxes that differ in their last bits, as they would on other processors.
last_bits = pytest.mark.parametrize("bits", [0, *studies(1, 2, 3)])


def perturbed(box, bits):
    return np.array(box) * (1 - bits * 2e-16)


def valid_pvalues(design, rows, question, box, floor=0.1):
    """The p-values of a true null, whose size is checked."""
    rng = np.random.default_rng(rows)
    res = GLSExact(noise(rows), size.regressors(design, rows, rng), lags=len(box)).fit(draws=999)
    pvalues = size.pvalues(res, question, np.array(box), SAMPLES, rng)
    assert_size(pvalues, floor=floor)
    # A conservative test has room to hide a fault at 5%; at 20% the same samples show it.
    assert_size(pvalues, floor=floor, alpha=0.2)
    return pvalues


def assert_rejects_a_far_value(design, rows, question, box):
    """The guards give up power in a corner, but a test that never rejected would be no test."""
    rng = np.random.default_rng(rows)
    res = GLSExact(noise(rows), size.regressors(design, rows, rng), lags=len(box)).fit(draws=999)
    test, fits, values, _ = size.true_null(res, question, box, 40, rng)
    values[-1] -= 0.5 if len(test.hypothesis.errors) else 1
    is_fitted = ~fits.is_unresolved
    pvalues = test.pvalues(fits, np.arange(40), values)
    assert is_fitted.any() and (pvalues[is_fitted] <= 0.05).mean() > 0.5


@pytest.mark.parametrize(
    ("design", "rows", "question", "box"),
    [
        ("trend", 15, "shortest", [0.9]),
        ("trend", 15, "shortest", [1.0]),
        ("trend", 15, "coefficient", [1.0]),
        ("trend", 15, "constant", [0.95]),
        ("level shift", 40, "shortest", [-0.99]),
        ("persistent regressor", 40, "one-sided", [0.97]),
        ("trend", 40, "coefficient", [1.0, 0.3]),
        ("trend", 40, "persistence", [0.9, -0.98]),
        ("trend", 40, "unit root", [1.0, -0.4]),
        ("seasonals", 40, "joint", [0.5, 0.9]),
        ("trend", 60, "last parameter", [0.95, -0.3, 0.2, 0.0]),
        ("trend", 100, "persistence", [0.5]),
        ("trend", 100, "joint", [0.9]),
        ("trend", 40, "constant", [0.999]),
        ("trend", 100, "region", [0.5, 0.2]),
        ("trend", 100, "last parameter", [0.5, 0.0]),
    ],
)
def test_size_on_fresh_samples_with_huge_coefficients(design, rows, question, box):
    assert (valid_pvalues(design, rows, question, box) <= 0.2).mean() > 0.05


@pytest.mark.parametrize(
    ("design", "rows", "question", "box"),
    [
        ("seasonals", 40, "seasonal", [-1 + 1e-5, 0.3]),
        *studies(
            ("trend", 40, "coefficient", [1.0, -1 + 1e-6, -0.2, -0.5]),
            ("seasonals", 100, "constant", [0.0, -1 + 1e-5]),
            ("seasonals", 200, "constant and last", [-1 + 1e-5, 0.3, 0.0, 0.0]),
            ("seasonals", 15, "seasonals", [-1 + 1e-5, -0.6]),
            ("level shift", 40, "last parameter", [1.0, -1 + 1e-5]),
            ("trend", 200, "constant and last", [1 - 1e-6, -1 + 1e-5]),
            ("level shift", 40, "slopes", [1.0, -1 + 1e-6]),
            ("trend", 20, "persistence", [-1 + 1e-7, -1 + 1e-3]),
        ),
    ],
)
def test_size_where_a_root_hides_what_is_tested(design, rows, question, box):
    # In a corner the test gives up most of its level, but not all.
    assert valid_pvalues(design, rows, question, box, floor=0).min() < 0.1


@pytest.mark.study
@last_bits
def test_a_maximum_that_is_missed_deep_in_a_corner_is_deflated(bits):
    box = perturbed([1.0, -0.99967722, 0.99947942], bits)
    valid_pvalues("trend", 40, "joint", box, floor=0)
    assert_rejects_a_far_value("trend", 40, "joint", box)


def test_a_corner_is_not_the_worst_case():
    pvalues = valid_pvalues("trend", 16, "first parameter", [1.0, -1 + 1e-5])
    assert (pvalues <= 0.05).mean() < 0.04


@pytest.mark.study
@last_bits
def test_a_maximum_that_rounding_made_is_no_evidence(bits):
    box = perturbed([1.0, -1 + 3e-7, 0.48, -0.58], bits)
    valid_pvalues("persistent regressor", 200, "coefficient", box, floor=0)
    assert_rejects_a_far_value("persistent regressor", 200, "coefficient", box)


def test_a_series_that_is_all_but_a_fixed_wave_is_refused_rather_than_misjudged():
    box, exog = np.array([-1 + 4e-8, -1 + 3e-7, -0.9986]), np.arange(20.0)
    errors = plain.process_errors(Dates.regular(20), box, box[3:], 12, np.random.default_rng(0))
    for y in errors.T:
        with pytest.raises(ValueError, match="nearly a deterministic function"):
            GLSExact(y, exog, lags=3).fit()


def test_two_unit_roots_leave_no_piece_at_the_far_end_of_a_set():
    res = GLSExact(noise(60).cumsum().cumsum(), lags=2).fit(draws=DRAWS)
    assert res.conf_set("persistence").hull[0] > 0.9 and res.conf_set("ar.L1").hull[0] > 1.5


def test_the_size_study_asks_what_the_results_answer(monkeypatch):
    errors = stationary(0.5, 30, np.random.default_rng(1))
    monkeypatch.setattr(plain, "process_errors", lambda *_: errors[:, None])
    res = GLSExact(errors, np.arange(30.0), drift=False).fit(draws=DRAWS)
    for question, test in (
        ("shortest", res.exact_test("x1")),
        ("coefficient", res.exact_test("x1", method="lr")),
        ("persistence", res.test_persistence(0.5)),
    ):
        assert size.pvalues(
            res, question, np.array([0.5]), 1, np.random.default_rng(0)
        ) == pytest.approx(test.pvalue)


@pytest.mark.parametrize("lags", [1, 2])
def test_estimates_are_those_of_restricted_ar(lags):
    for y in (DATA["y"], log_series("velocity")):
        ours, theirs = (cls(y, lags=lags, trend="ct").fit() for cls in (GLSExact, RestrictedAR))
        assert [*ours.params, ours.llf, ours.sigma2] == pytest.approx(
            [*theirs.params, theirs.llf, theirs.sigma2], rel=1e-4
        )


@pytest.mark.parametrize(
    ("written", "column", "value"), [("x = 1.7", 2, 1.7), ("trend = 0", 1, 0), ("const = 3", 0, 3)]
)
def test_the_ratio_equals_a_dense_search(written, column, value):
    model = GLSExact(DATA["y"], DATA["x"], lags=2, trend="ct")
    exog, y = model.design_matrix.to_numpy(), DATA["y"].to_numpy()

    def least(series, free):
        def loss(z):
            covariance = plain.process_covariance(
                Dates.regular(50), pacf_to_ar(np.tanh(z.clip(-8, 8)))
            )
            return plain.process_loss(covariance, exog, series, free)

        return min(
            optimize.minimize(loss, [start, 0], method="Nelder-Mead").fun for start in (0.5, 4)
        )

    expected = 2 * (
        least(y - value * exog[:, column], np.delete(exog, column, axis=1)) - least(y, exog)
    )
    assert model.fit(draws=39).exact_test(written).details["ratio"] == pytest.approx(
        expected, abs=2e-3
    )


@pytest.mark.parametrize(
    "keywords", [{}, {"lags": 2}, {"ma": 1}, {"lags": 2, "max_persistence": 0.8}]
)
def test_sets_agree_with_their_tests_and_nest(keywords):
    res = GLSExact(DATA["y"], DATA["x"], trend="ct", **keywords).fit(draws=DRAWS)
    for name in ("x", "trend - x", "persistence", res.params.index[-1]):
        wide, narrow = res.conf_set(name), res.conf_set(name, 0.3)
        assert wide.hull[0] <= narrow.hull[0] < narrow.hull[1] <= wide.hull[1]
        space = {
            "persistence": (-1, res.model.max_persistence),
            "ar.L1": (-1, 1),
            "ma.L1": (-0.8, 1),
        }.get(name, (-np.inf, np.inf))
        for interval in (wide, narrow):
            if interval.hull != space:
                assert_inverts(
                    interval,
                    lambda value, name=name: res.exact_test(f"{name} = {value}").pvalue,
                    1e-3 * narrow.length,
                    space,
                )


@pytest.mark.parametrize(
    ("name", "alternative"), [("x", "larger"), ("x", "smaller"), ("ar.L1", "larger")]
)
def test_one_sided_sets_invert_one_sided_tests(name, alternative):
    res = GLSExact(DATA["y"], DATA["x"], trend="ct").fit(draws=DRAWS)
    interval, two_sided = res.conf_set(name, alternative=alternative), res.conf_set(name)
    end = int(alternative == "smaller")
    assert interval.hull[end] in two_sided and interval.hull[1 - end] in (1, np.inf, -np.inf)
    space = (-1, 1) if name == "ar.L1" else (-np.inf, np.inf)
    assert_inverts(
        interval,
        lambda value: res.exact_test(f"{name} = {value}", alternative=alternative).pvalue,
        1e-3,
        space,
    )


def test_the_region_agrees_with_its_test():
    res = GLSExact(DATA["y"], DATA["x"], lags=2, trend="ct").fit(draws=DRAWS)
    region, grid = res.conf_region(), np.linspace(-0.4, 0.4, 17)
    low, high = region.project([0, 1]).hull
    for second, accepted in ((low + 0.01, True), (low - 0.01, False), (high + 0.01, False)):
        line = [(res.persistence - second + move, second) for move in grid]
        assert any(point in region for point in line) == accepted


@given(st.floats(-1e4, 1e4), st.floats(-50, 50), st.sampled_from([1e-9, -1.0, 1e9]))
def test_sets_move_with_the_coefficients_and_the_scale(level, slope, scale):
    moved = scale * (DATA["y"] + level + slope * DATA["x"])
    ours, plain_fit = (
        GLSExact(y, DATA["x"], trend="ct").fit(draws=DRAWS) for y in (moved, DATA["y"])
    )
    for method in ("shortest", "lr"):
        ends = np.sort(np.divide(ours.conf_set("x", method=method).hull, scale)) - slope
        assert ends == pytest.approx(plain_fit.conf_set("x", method=method).hull, abs=1e-4)


def test_the_nile_as_in_the_prototype():
    # The dense prototype's figure in REFERENCE.md.
    res = GLSExact.from_formula(
        "volume ~ year", sm.datasets.nile.load_pandas().data, drift=False
    ).fit()
    assert res.conf_set("year").hull == pytest.approx((-4.38, -1.13), abs=0.1)


def test_max_persistence_bounds_every_set_and_is_printed():
    y = log_series("real_gnp")
    free, known = (
        GLSExact(y, trend="ct", max_persistence=most).fit(draws=DRAWS) for most in (1, 0.9)
    )
    assert "unit root cannot be excluded" in " ".join(str(free.summary()).split())
    assert "persistence of at most 0.9" in " ".join(str(known.summary()).split())
    assert known.conf_set("trend").length < 0.6 * free.conf_set("trend").length
    assert known.conf_set("const").is_bounded and not free.conf_set("const").is_bounded
    assert known.persistence == pytest.approx(0.9) and known.conf_set("persistence").hull[1] == 0.9
    with pytest.raises(ValueError, match="at most 0.9"):
        known.test_unit_root()


@pytest.mark.parametrize("cls", [ARErrorsRegression, RestrictedAR])
def test_the_methods_work_by_name_on_the_other_models(cls):
    ours, theirs = (
        model_class(DATA["y"], DATA["x"], trend="ct").fit(0, DRAWS)
        for model_class in (cls, partial(GLSExact, drift=False))
    )
    for name, method in (("x", "shortest"), ("x", "lr"), ("ar.L1", "lr")):
        assert ours.conf_set(name, method=method) == theirs.conf_set(name, method=method)
    assert ("GLSExact" in str(ours.summary())) == (cls is ARErrorsRegression)
    assert "GLSExact" not in str(ours.summary(method="lr"))
    assert ours.summary_frame(method="shortest").loc["x", "method"] == "shortest set"


def test_the_summary_folds_seasonals_and_checks_the_residuals():
    data = DATA.assign(quarter=DATA.index.quarter)
    for res in (
        GLSExact(DATA["y"], trend="ct", seasonal=True).fit(draws=99),
        GLSExact.from_formula("y ~ C(quarter)", data, trend="ct").fit(draws=99),
    ):
        assert "3 seasonals, jointly" in str(res.summary()) and res.params.index[3] not in str(
            res.summary()
        )
        assert res.params.index[3] in str(res.summary(seasonals=True))
    misfit = GLSExact(stationary([0, 0.9], 80, np.random.default_rng(0))).fit(draws=99)
    assert "still autocorrelated" in str(misfit.summary())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GLSExact(noise(99), lags=13), "at most 12 lags"),
        (lambda: GLSExact(noise(30), lags=2, ma=1), "lags=1"),
        (lambda: GLSExact(noise(30), max_persistence=1.1), "from 0 to 1"),
        (lambda: GLSExact(noise(30), lags=2).fit().conf_set("const", method="shortest"), "lags=1"),
        (lambda: GLSExact(noise(30)).fit().exact_test("const = ar.L1"), "cannot mix"),
        (lambda: GLSExact(noise(30)).fit().test_ar(1.2), "outside the parameter space"),
        (
            lambda: (
                RestrictedAR(noise(30)).fit().conf_set("const", alternative="larger", method="gls")
            ),
            "one-sided",
        ),
        (
            lambda: ARErrorsRegression(noise(30), roots="any").fit().conf_set("const", method="lr"),
            "stationary",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_too_few_draws_reject_nothing_and_say_so():
    res = GLSExact(DATA["y"], DATA["x"]).fit(draws=19)
    with pytest.warns(UserWarning, match="too few"):
        assert res.conf_set("x", method="lr").hull == (-np.inf, np.inf)
    assert res.exact_test("x", method="lr").pvalue > 0.05


@pytest.mark.parametrize(
    ("rows", "question", "box"),
    [
        (200, "seasonal", [-0.9996, 0.9961, -0.9996, 0.0935]),
        (40, "coefficient", [1, 1e-6 - 1, 0.1794, -0.3808]),
    ],
)
@pytest.mark.study
@last_bits
def test_size_where_the_null_maximum_lies_deep_in_a_corner(rows, question, box, bits):
    """With Newton's method alone, the sizes are 29% and 11%."""
    rng = np.random.default_rng(0)
    exog = size.regressors("seasonals", rows, rng)
    res = GLSExact(rng.normal(size=rows), exog, lags=4).fit(draws=499)
    assert (size.pvalues(res, question, perturbed(box, bits), 400, rng) <= 0.05).mean() < 0.06


@pytest.mark.parametrize(
    ("question", "box"),
    [
        ("constant", [0.9793, 0.9893, 0.9818]),
        ("persistence", [-0.999941, -0.999663]),
        *studies(
            ("persistence", [-0.999808, -0.980039]),
            ("persistence", [-0.999909, -0.974694, -0.969388, -0.999516]),
            ("seasonal", [-0.999992, 0.998615, -0.999167, 0.6236]),
            ("seasonal and persistence", [-0.9996, 0.9961, -0.9996, 0.0935]),
            ("seasonal and persistence", [-0.999919, 0.998877, -0.999439, 0.4619]),
            ("seasonal and persistence", [-0.999928, 0.999946, 0.100855, 0.99895]),
        ),
    ],
)
@last_bits
def test_no_maximum_is_missed_with_several_roots_beside_the_circle(question, box, bits):
    """A search from the free estimate alone misses from 2% to 60%."""
    rng = np.random.default_rng(0)
    rows, samples = (200, 60) if "seasonal" in question else (80, 200)
    exog = size.regressors("seasonals", rows, rng)
    res = GLSExact(rng.normal(size=rows), exog, lags=len(box)).fit()
    assert size.missed_maxima(res, question, perturbed(box, bits), samples, rng) < 0.01


@pytest.mark.parametrize(
    ("rows", "question", "box"),
    [
        (80, "seasonal and persistence", [-0.999788, 0.438934, 0.032204]),
        *studies(
            (80, "joint", [-0.999844, -0.992027, -0.982974, -0.974676]),
            (30, "seasonal", [-0.975658, 0.969056, -0.995931, -0.320303, -0.999887]),
            (30, "constant", [-0.999938, -0.385127, 0.893569, 0.199359, -0.978449]),
        ),
    ],
)
@last_bits
def test_no_maximum_is_missed_where_seasonals_hide_a_root_at_minus_one(rows, question, box, bits):
    """The free search ends far off, twice; a cycle is nearest to -1; the edge is flat."""
    rng = np.random.default_rng(0)
    exog = size.regressors("seasonals", rows, rng)
    res = GLSExact(rng.normal(size=rows), exog, lags=len(box)).fit()
    assert size.missed_maxima(res, question, perturbed(box, bits), 80, rng) == 0


@last_bits
def test_a_value_with_no_point_in_floats_is_not_rejected_by_an_estimate_beside_an_edge(bits):
    rng = np.random.default_rng(0)
    res = GLSExact(rng.normal(size=30), size.regressors("months", 30, rng), lags=4).fit()
    box = perturbed([-0.986869, -0.980592, -0.999535, -0.989702], bits)
    assert size.missed_maxima(res, "persistence", box, 20, rng) == 0


@pytest.mark.parametrize(
    ("box", "is_mostly_fitted"),
    [([-0.9995, -0.97, -0.95, -0.97], True), ([-0.999909, -0.974694, -0.969388, -0.999516], False)],
)
def test_the_last_bits_of_the_data_move_neither_a_fit_nor_a_refusal(box, is_mostly_fitted):
    rng = np.random.default_rng(0)
    exog = size.regressors("seasonals", 40, rng)

    def loglike(y):
        try:
            return GLSExact(y * (1 + 2e-16 * rng.integers(-2, 3, 40)), exog, lags=4).fit().llf
        except ValueError as error:
            assert "nearly a deterministic function" in str(error)
            return -np.inf

    errors = plain.process_errors(Dates.regular(40), np.array(box), np.zeros(0), 5, rng)
    first, second = np.array([[loglike(y), loglike(y)] for y in errors.T]).T
    assert first == pytest.approx(second, abs=1e-3)
    assert (np.isfinite(first).mean() > 0.5) == is_mostly_fitted
