import itertools
import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.tsa.adfvalues import mackinnonp

import arexact
from arexact import ARXExact
from arexact.kernel.distributions.montecarlo import continuous_pvalue
from arexact.models.arx.conditional.regression import Regression
from arexact.results.estimates import fit_of
from tests.helpers import (
    SAMPLES,
    assert_inverts,
    assert_size,
    autoregression,
    noise,
    shared,
    stationary,
    studies,
)
from tests.oracles import arx_t

X = stationary(0.9, 40, np.random.default_rng(0))
Y = autoregression([0.5, 0.2], X + noise(40))
EXOG = np.column_stack([np.ones(38), X[2:]])
# Each hypothesis, with its rows on the two lags, the constant and the regressor.
HYPOTHESES = {
    "x1 = 0.8": [[0, 0, 0, 1]],
    "y.L1 + y.L2 = 0.6": [[1, 1, 0, 0]],
    "x1 + 3 * y.L1 + 3 * y.L2 = 3": [[3, 3, 0, 1]],
    "x1 = 0.8, y.L1 = 0.4, const = 0": [[0, 0, 0, 1], [1, 0, 0, 0], [0, 0, 1, 0]],
}


def fit(**keywords):
    return ARXExact(Y, X, **{"lags": 2} | keywords).fit(0, 399, method="t")


def test_the_statistics_are_those_of_ols():
    res, ols = fit(), sm.OLS(Y[2:], np.column_stack([np.ones(38), Y[1:-1], Y[:-2], X[2:]])).fit()
    assert res.exact_test("-x1 = -0.8").statistic == pytest.approx(
        -ols.t_test("x3 = 0.8").tvalue.item()
    )
    assert res.test_order(0).statistic == pytest.approx(ols.f_test("x1 = x2 = 0").fvalue)


@pytest.mark.parametrize("text", HYPOTHESES)
@pytest.mark.parametrize("errors", ["normal", stats.t(5)])
def test_simulated_statistics_are_those_of_rebuilt_series(text, errors):
    res = fit(errors=errors)
    null, values = arx_t.null_of(res, text)
    rows = np.array(HYPOTHESES[text], dtype=float)
    point = np.linspace(2, -1, null.dimension)
    ar, draws = null.ar_at(values, point), np.vstack(list(fit_of(res).procedures.draws))
    if errors == "normal":
        expected = arx_t.conditional_draws(Y, EXOG, ar, rows, values, draws)
    else:
        deviation = null.regression.deviation
        on_basis = null.regression.basis @ null.parameters_at(values, point)[2:]
        parameters = np.append(ar, np.linalg.pinv(EXOG) @ on_basis * deviation)
        scale = deviation * null.scale_at(point)
        expected, middle = arx_t.unconditional_draws(
            Y, EXOG, parameters, scale, rows, values, draws
        )
        observed = arx_t.wald_root(Y, EXOG, 2, rows, values)
        expected -= 0.015 * np.sign(observed - middle) * (point @ point)
    assert null.simulated(values, point).statistics == pytest.approx(expected, abs=1e-7)


def test_a_search_ranks_a_statistic_as_the_kernel_does():
    search = arx_t.Search(*arx_t.null_of(fit(), "y.L1 = 0.5, y.L2 = 0.2"), 1)
    tied = np.sort(noise(399).round(1))
    for place in (*tied, *np.linspace(-5, 5, 101)):
        draws = tied - place + search.observed
        expected = min(continuous_pvalue(search.observed, draws) + 1 / 400, 1)
        assert search.pvalue_among(draws) == pytest.approx(expected)


def test_frozen_juice():
    """Stock and Watson's data. A separate dense program gives [0.347, 0.580]."""
    juice = shared("frozen_juice")
    change = 100 * np.log(juice["price"] / juice["ppi"]).diff()
    res = ARXExact(change, juice[["fdd"]], exog_lags=6).fit(0, method="t")
    # The simulation's standard error at each end is 0.005.
    assert res.conf_set("fdd.L0").hull == pytest.approx((0.347, 0.580), abs=0.022)
    assert res.exact_test("fdd.L0 = 0").pvalue < 0.005


def test_the_unit_root_test_is_near_dickey_and_fullers():
    """MacKinnon's p-value is not conditional, which changes little in 200 rows."""
    res = ARXExact(autoregression(0.9, noise(200)), trend="ct").fit(0, 1999, method="t")
    test = res.test_unit_root()
    assert 0.005 < test.pvalue == pytest.approx(mackinnonp(test.statistic, "ct"), abs=0.03)


@pytest.mark.filterwarnings("ignore:.*far outside")
@pytest.mark.parametrize(
    ("rows", "ar", "coefficients", "start", "keywords"),
    [
        (25, [1.05], (30, 1000), 1000, {"trend": "ct"}),
        *studies((25, [1.0], (0, 0), 0, {"trend": "ct"})),
    ],
)
def test_with_one_lag_its_test_has_its_size_at_any_root(rows, ar, coefficients, start, keywords):
    rng = np.random.default_rng(0)
    fits = (
        arx_t.simulated(rng, rows, ar, coefficients, start, keywords, 399) for _ in range(SAMPLES)
    )
    assert_size([res.test_ar(ar).pvalue for res in fits], floor=0.5)


@pytest.mark.parametrize("ar", studies(([0.5, 0.2],), ([2, -1],), ([1.04, 0],)))
def test_the_size_of_a_regressors_test_at_the_true_point(ar):
    """This checks the law at the true AR vector, and not whether the search reaches it."""
    rng = np.random.default_rng(1)
    pvalues = []
    for _ in range(SAMPLES):
        res = arx_t.simulated(rng, 25, ar, (3, 0.5), 0, {"trend": "ct"}, 399)
        null, values = arx_t.null_of(res, "x1 = 0.5")
        point = null.nearest(values, np.eye(2), np.array(ar))
        pvalues.append(arx_t.Search(null, values, 0).visit(point).pvalue)
    assert_size(pvalues, floor=0.4)


@pytest.mark.parametrize("errors", ["normal", *studies(stats.t(5))])
def test_the_true_points_distance_has_its_simulated_law(errors):
    """The region around the estimate must hold the true point as often as it says."""
    rng = np.random.default_rng(2)
    keywords = {} if errors == "normal" else {"errors": errors}
    shares = []
    for _ in range(200):
        res = arx_t.simulated(rng, 25, [0.9], (3, 0.5), 0, keywords, 99)
        null, values = arx_t.null_of(res, "x1 = 0.5")
        point = arx_t.true_point(res, null, values, [0.9], (3, 0.5))
        shares.append(np.mean(null.simulated(values, point).distances > np.linalg.norm(point)))
    assert stats.kstest(shares, "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    ("ar", "text", "keywords"),
    studies(
        ([0.6], "x1 = 0.5", {}),
        ([0.6], "x1 = 0.5, const = 3", {}),
        # The long-run multiplier is 1.25.
        ([0.6], "x1 + 1.25 * y.L1 = 1.25", {}),
        ([0.3, 0.1], "y.L1 + y.L2 = 0.4", {"errors": stats.t(5)}),
    ),
)
def test_the_size_after_the_search(ar, text, keywords):
    rng = np.random.default_rng(3)
    fits = (arx_t.simulated(rng, 40, ar, (3, 0.5), 0, keywords, 399) for _ in range(SAMPLES))
    assert_size([arx_t.pvalue_up_to(res, text, 0.05) for res in fits], floor=0.4)


@pytest.mark.parametrize("ar", studies(([1.3, -0.3],)))
def test_the_size_of_the_region_that_gives_the_responses(ar):
    """The region is drawn only where the test at the true vector alone would reject."""
    rng = np.random.default_rng(4)
    fits = (arx_t.simulated(rng, 40, ar, (0, 0.5), 0, {}, 399) for _ in range(SAMPLES))
    text = f"y.L1 = {ar[0]}, y.L2 = {ar[1]}"
    is_held = [
        arx_t.pvalue_up_to(res, text, 0.05) > 0.05 or ar in res.conf_region() for res in fits
    ]
    assert_size(1.0 * np.array(is_held), floor=0.3)


def test_filtered_noise_is_shared_between_coefficients_and_values(monkeypatch):
    filtered = {}
    filtered_noise = Regression.filtered_noise

    def watched(regression, ar):
        noise = filtered_noise(regression, ar)
        filtered.setdefault(id(noise), []).append(noise)
        return noise

    monkeypatch.setattr(Regression, "filtered_noise", watched)
    others = np.random.default_rng(1).normal(size=(100, 3))
    res = ARXExact(noise(100), others).fit(0, 399, method="t")
    res.conf_set("x1")
    of_first = {key: len(uses) for key, uses in filtered.items()}
    assert sum(of_first.values()) > 1.5 * len(of_first)
    res.conf_set("x2")
    assert sum(len(filtered[key]) > count for key, count in of_first.items()) >= 3
    assert res.conf_set("x2") == ARXExact(noise(100), others).fit(0, 399, method="t").conf_set("x2")


def test_a_narrow_peak_among_explosive_roots_is_found():
    rng = np.random.default_rng(2)
    res = arx_t.simulated(rng, 30, -np.poly([1, 1, 1.03])[1:], (0.5, 0), 0, {}, 399)
    text = f"x1 = {res.params[-1] - 3 * res.bse[-1]:.15f}"
    assert res.exact_test(text).pvalue > 0.85 * arx_t.dense_pvalue(res, text, rng, 600)


@pytest.mark.study
def test_a_peak_that_one_search_finds_serves_the_values_beside_it():
    """The p-value must fall as the value moves out, though single searches reach unlike peaks."""
    rng = np.random.default_rng(2)
    res = arx_t.simulated(rng, 30, -np.poly([1.03, 1, 1, 0.9])[1:], (0.5, 0.5), 0, {}, 399)
    null, _ = arx_t.null_of(res, "const = 0")
    values = null.estimates + null.errors * np.array([3.05, 3.2, 3.3, 3.45])
    pvalues = np.array([res.exact_test(f"const = {value:.15f}").pvalue for value in values])
    searches = [arx_t.Search(null, value, 0) for value in values[:, None]]
    assert (pvalues > 0.85 * np.array([search.run().pvalue for search in searches])).all()
    assert any(search.is_rugged for search in searches) and (np.diff(pvalues) < 0).all()


def test_a_thin_peak_where_the_two_terms_of_the_pvalue_cross_is_found():
    res = arx_t.simulated(np.random.default_rng(22), 30, [1.0], (0.5, 0), 0, {"trend": "ct"}, 399)
    null, _ = arx_t.null_of(res, "const = 0")
    value = null.estimates + 2 * null.errors
    scan = arx_t.Search(null, value, 0)
    for distance in np.arange(-7, 7, 0.02):
        scan.visit(np.array([distance]))
    assert res.exact_test(f"const = {value[0]:.15f}").pvalue > 0.85 * scan.best.pvalue


def test_the_ridge_of_one_real_root_is_followed_to_the_rim():
    rng = np.random.default_rng(332)
    res = arx_t.simulated(rng, 30, [1.5, -0.5], (0.5, 0.5), 0, {"trend": "ct"}, 399)
    null, _ = arx_t.null_of(res, "const = 0")
    value = null.estimates - 3 * null.errors
    scan = arx_t.Search(null, value, 0)
    for root, other in itertools.product(np.arange(0.95, 1.15, 0.01), np.arange(-0.5, 1, 0.04)):
        scan.visit(null.nearest(value, np.eye(2), -np.poly([root, other])[1:]))
    assert arx_t.Search(null, value, 0).run().pvalue > 0.85 * scan.best.pvalue


def near_a_double_unit_root():
    rng = np.random.default_rng(1)
    res = arx_t.simulated(rng, 30, -np.poly([1, 0.9, 0])[1:], (0.5, 0.5), 0, {"trend": "ct"}, 399)
    return res, arx_t.null_of(res, "y.L1 = 0")[0]


def test_a_peak_is_kept_between_searches_though_the_tested_lag_moves_its_roots():
    res, null = near_a_double_unit_root()
    value = null.estimates + 6.2 * null.errors
    direct = arx_t.Search(null, value, 0).run().pvalue
    assert direct > 0.05
    assert res.exact_test(f"y.L1 = {value[0]:.15f}").pvalue > 0.75 * direct


def test_rounding_makes_no_peak_at_a_root_far_outside_the_circle():
    """Thirty rows at a root near 1.9 leave no digit in their cross-products."""
    res, null = near_a_double_unit_root()
    value = null.estimates + 9 * null.errors
    search = arx_t.Search(null, value, 0)
    for root in np.linspace(1.7, 2.2, 40):
        search.visit(null.nearest(value, root ** -np.arange(1.0, 4)[None], np.ones(1)))
    assert search.best.pvalue < 0.02
    assert res.exact_test(f"y.L1 = {null.estimates[0] + 20 * null.errors[0]}").pvalue < 0.02


@pytest.mark.parametrize("lags", [1, 2, *studies(3, 4)])
def test_a_dense_search_finds_little_more(lags):
    rng = np.random.default_rng(lags)
    res = arx_t.simulated(rng, 40, [0.7, 0.2, 0, 0][:lags], (0, 0.5), 0, {})
    # A thousand ranks near 5% have an error of 0.01, of which a dense search picks up some.
    for end in res.conf_set("x1").hull:
        assert arx_t.dense_pvalue(res, f"x1 = {end}", rng, 150) < 0.065


@pytest.mark.parametrize("errors", ["normal", *studies(stats.t(5))])
def test_sets_agree_with_their_tests_and_beat_projection(errors):
    res = fit(errors=errors)
    for name in ("x1", "persistence", "y.L2"):
        assert_inverts(
            res.conf_set(name), lambda value, name=name: res.exact_test(f"{name} = {value}").pvalue
        )
    assert res.conf_set("x1").length < res.conf_set("x1", method="projection").length
    doubled = res.conf_set("-2 * y.L1 - 2 * y.L2")
    assert np.divide(doubled.hull[::-1], -2) == pytest.approx(
        res.conf_set("persistence").hull, abs=1e-4
    )
    low = res.conf_set("x1").hull[0]
    assert res.exact_test(f"x1 = {low}", alternative="larger").pvalue == pytest.approx(
        0.025, abs=0.006
    )


def test_the_region_agrees_with_the_test_of_a_vector_and_gives_responses():
    res = fit()
    region = res.conf_region()
    for ar in np.random.default_rng(0).normal(res.ar_params, 0.15, (20, 2)):
        assert (ar in region) == (res.test_ar(ar).pvalue > 0.05)
    assert res.test_order(0).pvalue == res.test_ar([0, 0]).pvalue
    _, low, high = np.asarray(res.impulse_responses(2))[1]
    assert [low, high] == pytest.approx(region.project([1, 0]).hull, abs=1e-3)


def test_a_level_that_equals_the_last_rank_is_out_of_reach_and_says_so():
    res = ARXExact(Y, X, lags=2).fit(0, 59, method="t")
    with pytest.warns(UserWarning, match="draws=59 is too few"):
        assert res.conf_set("x1").hull == (-np.inf, np.inf)
    assert res.exact_test("x1 = 100").pvalue > 0.05


@pytest.mark.filterwarnings("ignore:draws=")
def test_a_pvalue_is_at_most_one_however_few_the_draws():
    assert ARXExact(Y, X, lags=2).fit(0, 2, method="t").exact_test("x1 = 0").pvalue == 1


def test_units_do_not_matter():
    scaled = ARXExact(1e-40 * Y, 1e40 * X, lags=2).fit(0, 399, method="t")
    ends = 1e80 * np.array(scaled.conf_set("x1").hull)
    assert ends == pytest.approx(fit().conf_set("x1").hull, rel=1e-4)


def test_long_runs_by_fieller_and_by_the_delta_method():
    res = fit(lags=1)
    (estimate, valid), (_, wald) = res.long_run("x1"), res.long_run("x1", method="asymptotic")
    assert estimate in valid and wald.length < valid.length < 2 * wald.length
    assert_inverts(
        valid, lambda value: res.exact_test(f"x1 + {value} * y.L1 = {value}").pvalue, 1e-3
    )
    slopes = np.array([0, estimate, 1]) / (1 - res.persistence)
    assert wald.length == pytest.approx(2 * 1.959964 * np.sqrt(slopes @ res.cov_params() @ slopes))


def test_the_chosen_method_is_the_default_of_everything_that_has_it():
    res, plain = fit(lags=1), ARXExact(Y, X).fit(0, 399)
    assert np.array_equal(res.conf_int(), plain.conf_int(method="t"))
    assert res.pvalues[2] == plain.exact_test("x1 = 0", method="t").pvalue
    assert res.test_break(20) == plain.test_break(20)
    assert "conditional" in res.append(Y[:3], X[:3]).conf_set("x1").method
    text = str(res.summary())
    res.remove_data()
    assert str(pickle.loads(pickle.dumps(res)).summary()) == text


def test_a_model_without_regressors_has_its_unit_root_test():
    y = np.random.default_rng(0).normal(size=50)
    res = arexact.ARXExact(y, trend="n").fit(rng=0, method="t")
    assert res.test_unit_root().pvalue < 0.01 and 1 not in res.conf_set("y.L1")


def test_the_default_is_t_and_a_summary_of_many_lags_leaves_out_single_ones():
    res = ARXExact(noise(80), lags=5).fit(0, 99)
    assert res.conf_set("const") == res.conf_set("const", method="t")
    summary = res.summary()
    assert [row[0] for row in summary.tables[1].data[1:]] == ["const"]
    assert "summary_frame()" in summary.extra_txt
