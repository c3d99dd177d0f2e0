"""Dufour and Torres (2000)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arexact import TwoSidedAR
from arexact.inference.method import Options
from arexact.models.two_sided.joint import JointTest
from arexact.models.two_sided.t_tests import Intersection, coefficients_with_beta
from arexact.processes.ar.lagpoly import ARPoints
from arexact.results.estimates import fit_of
from tests import plain
from tests.helpers import (
    SAMPLES,
    assert_inverts,
    assert_size,
    assert_uniform,
    autoregression,
    example,
    noise,
    shared,
    stationary,
    studies,
    with_series,
)
from tests.oracles import searches

FORMS = ["dynamic", "errors"]


def investment(lags=1):
    return TwoSidedAR(
        np.log(shared("investment")["structures"][:"1969Q4"]), lags=lags, trend="ct"
    ).fit()


def simulate(form, ar, mean, rng, start):
    shocks = rng.normal(size=len(mean) - len(start))
    if form == "errors":
        return mean + autoregression(ar, shocks, start)
    return autoregression(ar, mean[len(start) :] + shocks, start)


def with_regressor(form, ar=(0.5,), size=101, **keywords):
    rng = np.random.default_rng(1)
    x = rng.normal(size=size)
    return TwoSidedAR(
        simulate(form, ar, 1 + 2 * x, rng, np.zeros(len(ar))),
        x,
        lags=len(ar),
        form=form,
        **keywords,
    ).fit()


def test_the_papers_estimates():
    res = investment()
    assert res.params.tolist() == pytest.approx([0.87197, 0.0006986, 0.92143], rel=1e-4)
    # Section 2 prints the coefficient of the lead plus the lag in each subsample.
    assert [fit.params["structures.S1"] for fit in res.subsamples] == pytest.approx(
        [0.49191, 0.52265], abs=1e-5
    )
    assert [fit.df_resid for fit in res.subsamples] == [32, 32]


# The first row's statistics are printed; the rest come from a separate implementation.
@pytest.mark.parametrize(
    ("null", "statistics", "df", "pvalues"),
    [
        ([1], (0.211179, 0.563799), ((2, 32),) * 2, (0.810748, 0.574593)),
        ([0.9], (0.064257, 0.995733), ((1, 32),) * 2, (0.801512, 0.325831)),
        (
            [1.1, -0.2],
            (0.294579, 3.180992, 3.712514),
            ((2, 19), (2, 19), (2, 18)),
            (0.748185, 0.064331, 0.044679),
        ),
    ],
)
def test_reference_figures(null, statistics, df, pvalues):
    res = investment(len(null))
    test = res.test_ar(null)
    assert test.details == {
        "statistics": pytest.approx(statistics, abs=1e-6),
        "pvalues": pytest.approx(pvalues, abs=1e-6),
        "df": df,
    }
    assert (test.pvalue, test.guarantee) == (
        pytest.approx(min(1, len(df) * min(pvalues)), abs=3e-6),
        "conservative",
    )
    alone = res.test_ar(null, subsample=1)
    assert (alone.pvalue, alone.guarantee) == (pytest.approx(pvalues[1], abs=1e-6), "exact")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [90, 91])
@pytest.mark.parametrize(
    "null", [(0,), (0.6,), (1,), (-1,), (1.4,), (1.5, -0.5), (2, -1), (0, -1), (0.5, 0.2, -0.3)]
)
@pytest.mark.parametrize("columns", [[], [0, 1, 2], [0, 2, 3, 4, 5], [2, 6, 7]])
def test_matches_the_conditional_distribution(form, size, null, columns):
    data, rows = example(size), np.arange(size)
    exog = np.column_stack(
        [rows * 0 + 1, rows, data["x"], *(rows % 4 == s for s in (1, 2, 3)), rows == 30, rows > 40]
    )
    exog, y = exog[:, columns].astype(float), data["y"].to_numpy()
    res = TwoSidedAR(y, exog, lags=len(null), trend="n", form=form, roots="any").fit()
    hypotheses = [(res.test_ar(null), {})]
    if columns:
        written = ", ".join(
            f"{name} = {value}" for name, value in zip(fit_of(res).parameters.ar_names, null)
        )
        hypotheses += [
            (res.exact_test(f"{written}, {res.model.exog_names[at]} = 1.5"), {at: 1.5})
            for at in (0, 1)
        ]
    for test, known in hypotheses:
        expected = [
            plain.two_sided(y, exog, null, part, form, known) for part in range(len(null) + 1)
        ]
        assert test.details["df"] == tuple(df for _, df in expected)
        assert test.details["statistics"] == pytest.approx(
            [statistic for statistic, _ in expected], rel=1e-6
        )


@pytest.mark.parametrize(
    ("form", "ar"),
    [
        ("dynamic", (1.5, -0.5)),
        ("errors", (1.15,)),
        *studies(
            ("dynamic", (0.6,)),
            ("dynamic", (1.3, -0.2, 0.05)),
            ("errors", (0.5, -0.6)),
            ("errors", (1.2, -0.4, 0.2)),
        ),
    ],
)
def test_each_subsamples_pvalue_is_uniform(form, ar):
    rng, lags, rows = np.random.default_rng(13), len(ar), np.arange(64)
    x = rng.normal(size=64)
    mean, options, pvalues = 1e4 + 50 * rows + 300 * (rows % 4 == 1) + 1e3 * x, Options("joint"), []
    keywords = {"trend": "ct", "seasonal": True, "period": 4, "form": form, "roots": "any"}
    template, combined = TwoSidedAR(noise(64), x, lags=lags, **keywords), []
    for _ in range(SAMPLES):
        y = simulate(form, ar, mean, rng, 1e3 * rng.normal(size=lags))
        joint = with_series(template, y).procedures(0, 1).method(JointTest)
        tests = [joint.test_point(ARPoints.single(np.array(ar)), 0, options)]
        if np.isclose(sum(ar), 1):
            tests.append(joint.unit_root_test(options))
        pvalues.append([p for test in tests for p in test.details["pvalues"]])
        combined.append([test.pvalue for test in tests])
    assert_uniform(pvalues)
    assert_size(combined, floor=0.1)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.study
def test_order_direct_and_intersection_pvalues_are_uniform(form):
    rng, pvalues = np.random.default_rng(14), []
    x = rng.normal(size=40)
    templates = [TwoSidedAR(noise(40), x, lags=lags, form=form) for lags in (1, 2)]
    for _ in range(SAMPLES):
        y = simulate(form, (0.9,), 1e4 + 1e3 * x, rng, [1e3])
        one, two = (with_series(template, y) for template in templates)
        procedures = one.procedures(0, 1)
        tests = [
            procedures.test(
                one.parameters.parse("x1 = 1000"),
                0,
                Options("direct", subsample=0),
            ),
            procedures.method(Intersection).test_point(
                ARPoints.single(0.9), 0, Options("intersection", subsample=0)
            ),
            two.procedures(0, 1).test_order(
                two.parameters.on_ar(np.array([0.0, 1])), Options(subsample=0)
            ),
        ]
        pvalues.append([p for test in tests for p in test.details["pvalues"]])
    assert_uniform(pvalues)


@pytest.mark.parametrize("form", FORMS)
def test_the_nuisance_free_tests_are_f_tests_on_the_subsamples(form):
    res = with_regressor(form, (0.5, 0.2))
    last, weight = (
        ("x1.F2", "x1 + x1.F1 + x1.F2")
        if form == "dynamic"
        else ("x1.S2", "x1 + 2 * x1.S1 + 2 * x1.S2")
    )
    order = [fit.f_test(f"y.S2 = 0, {last} = 0").pvalue for fit in res.subsamples]
    unit = [
        fit.f_test(f"y.S1 + y.S2 = 0.5, {weight} = 0, const = 0").pvalue for fit in res.subsamples
    ]
    assert res.test_order(1).details["pvalues"] == pytest.approx(order)
    assert res.test_unit_root().details["pvalues"] == pytest.approx(unit)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ["joint", "closed_form", "intersection"])
@pytest.mark.parametrize("subsample", [None, 1])
def test_one_lag_sets_invert_their_tests(form, method, subsample):
    res = with_regressor(form, roots="any")
    options = {"method": method, "subsample": subsample}
    assert_inverts(
        res.conf_set("persistence", **options), lambda v: res.test_ar(v, **options).pvalue, 1e-5
    )


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("ar", [(0.3,), (0.3, -0.5)])
def test_coefficient_sets_invert_their_tests(form, ar):
    res = with_regressor(form, ar, size=400)
    for name, method in (
        ("x1", "direct"),
        ("x1", "joint"),
        ("const", "joint"),
        ("persistence", None),
    ):
        interval = res.conf_set(name, method=method)
        assert_inverts(
            interval,
            lambda v, n=name, m=method: res.exact_test(f"{n} = {v}", method=m).pvalue,
            interval.length / 1000,
        )


@given(*[st.sampled_from([-np.inf, -0.7, -0.5, -0.2, 0, 0.3, 0.5, 0.6, np.inf])] * 2)
def test_every_case_of_the_closed_form(first, second):
    low, high = sorted((first, second))
    pieces = coefficients_with_beta([(low, high)])
    for value in [*np.linspace(-9.01, 9, 60), -1, 0, 1]:
        assert any(a <= value <= b for a, b in pieces) == (low <= value / (1 + value**2) <= high)


def test_the_mirror_piece_is_reported():
    res = TwoSidedAR(stationary(0.4, 300, np.random.default_rng(0)), trend="n", roots="any").fit()
    inner, outer = res.conf_set("y.L1").intervals
    assert outer == pytest.approx((1 / inner[1], 1 / inner[0]), rel=1e-6)
    assert np.allclose(
        res.conf_set("y.L1", method="closed_form").intervals, [inner, outer], rtol=1e-6
    )
    assert "in pieces" in str(res.summary())


def test_the_unit_root_can_be_a_lone_point_or_a_hole():
    kinds = set()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        res = TwoSidedAR(
            stationary(0.5 + 0.3 * (seed % 2), 150, rng) + seed % 2 * 0.1 * np.arange(150) ** 2,
            trend="ct",
        ).fit()
        interval = res.conf_set("y.L1")
        assert (1 in interval) == (res.test_unit_root().pvalue > 0.05)
        kinds.add((1 in interval, 0.999 in interval))
    assert {(True, False), (False, True)} <= kinds


def test_a_degenerate_quadratic_programme_leaves_every_set_whole():
    assert np.isnan(searches.projection_shortfall(TwoSidedAR, 3095))


# The last meets three roots on the circle.
@pytest.mark.parametrize("seed", [*range(6), 4107])
def test_no_projection_is_too_short(seed):
    assert searches.projection_shortfall(TwoSidedAR, seed) <= 1e-6


def test_what_the_method_cannot_do_is_refused():
    res = with_regressor("dynamic")
    with pytest.raises(ValueError, match="does not exist for a constant"):
        res.conf_set("const", method="direct")
    with pytest.raises(ValueError, match="no sides"):
        res.test_ar(0.5, alternative="larger")
    with pytest.raises(ValueError, match="from 0 to 1"):
        res.test_ar(0.5, subsample=2)
    assert res.summary_frame(method="direct")["method"].str.startswith("direct").tolist() == [
        False,
        False,
        True,
    ]
