"""The verbs that all four models share."""

import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tsa.base.tsa_model import TimeSeriesModel, TimeSeriesModelResults

import arexact
from tests.helpers import PAPERS, example

# So little autocorrelation that both forms of the equation fit.
DATA = example(ar=0.1)


@pytest.fixture
def res(cls):
    return cls.from_formula("y ~ x", DATA, trend="ct").fit(rng=7, draws=199)


def test_it_is_a_statsmodels_result(res):
    assert isinstance(res, TimeSeriesModelResults)
    assert isinstance(res.model, TimeSeriesModel)
    assert (
        list(res.params.index)
        == list(res.bse.index)
        == list(res.conf_int().index)
        == res.model.data.param_names
    )
    assert np.allclose(res.resid + res.fittedvalues, DATA["y"][-res.nobs :])
    assert res.bic - res.aic == pytest.approx(5 * (np.log(res.nobs) - 2))


def test_arrays_give_arrays(cls):
    res = cls(DATA["y"].to_numpy(), DATA["x"].to_numpy()).fit(draws=99)
    members = (
        res.params,
        res.ar_params,
        res.bse,
        res.pvalues,
        res.conf_int(),
        res.resid,
        res.forecast(1, [0.5]),
    )
    assert all(type(member) is np.ndarray for member in members)


@pytest.mark.parametrize("lags", [1, 2])
def test_pvalues_agree_with_the_sets(cls, lags):
    data = DATA.assign(noise=np.sin(np.arange(60.0) ** 2))
    res = cls.from_formula("y ~ x + noise", data, lags=lags).fit(rng=0, draws=199)
    for alpha in (0.05, 0.3):
        assert [0 in res.conf_set(name, alpha) for name in res.params.index] == (
            res.pvalues > alpha
        ).tolist()
        np.testing.assert_array_equal(
            [res.conf_set(name, alpha).hull for name in res.params.index], res.conf_int(alpha)
        )


def test_answers_do_not_depend_on_the_order_of_questions(res):
    questions = [
        lambda r: r.conf_set("x"),
        lambda r: r.test_unit_root(),
        lambda r: r.exact_test("trend = 0.05"),
        lambda r: r.conf_set("persistence", 0.1),
    ]
    again = res.model.fit(rng=res.seed, draws=res.draws)
    assert [ask(res) for ask in questions] == [ask(again) for ask in questions[::-1]][::-1]


def test_a_kept_answer_cannot_be_altered(res):
    res.test_ar(0.5).details["mine"] = 1
    assert "mine" not in res.test_ar(0.5).details


def test_equivalent_questions_get_one_answer(res):
    name = res.ar_params.index[0]
    tests = res.test_ar(0.5), res.test_persistence(0.5), res.exact_test(f"2 * {name} = 1")
    assert len({test.pvalue for test in tests}) == 1
    assert res.test_order(0).pvalue == pytest.approx(res.test_ar(0).pvalue)
    assert res.conf_set("2 * x + 1").hull == pytest.approx(2 * np.array(res.conf_set("x").hull) + 1)
    assert res.conf_region().project([-1]).hull == pytest.approx(
        -np.array(res.conf_set(name).hull[::-1])
    )
    assert res.exact_test("x = trend = 0").null == "- trend + x = 0, trend = 0"


@pytest.mark.parametrize("cls", PAPERS)
def test_a_combination_of_both_kinds_of_parameter(res):
    combination = f"x + {res.ar_params.index[0]}"
    method = "gls" if isinstance(res.model, arexact.RestrictedAR) else None
    interval = res.conf_set(combination, method=method)
    low, step = interval.hull[0], interval.length / 200
    assert (
        res.exact_test(f"{combination} = {low - step}", method=method).pvalue
        <= 0.05
        < res.exact_test(f"{combination} = {low + step}", method=method).pvalue
    )


def test_the_region_holds_what_test_ar_accepts(cls):
    res = cls.from_formula("y ~ x", DATA, lags=2, trend="ct").fit(rng=0, draws=199)
    region, points = res.conf_region(0.1), np.random.default_rng(0).uniform(-0.45, 0.45, (15, 2))
    inside = [point in region for point in points]
    assert inside == [res.test_ar(point).pvalue > 0.1 for point in points]
    assert 0 < sum(inside) < 15
    assert (5, 5) not in region


def test_wald_inference_is_labelled_asymptotic(res):
    reach = stats.norm.isf(0.05) * res.bse
    assert np.allclose(
        res.conf_int(0.1, method="asymptotic"),
        np.column_stack([res.params - reach, res.params + reach]),
    )
    assert res.conf_set("x", method="asymptotic").guarantee == "asymptotic"
    assert res.t_test("x = 2").tvalue == pytest.approx((res.params["x"] - 2) / res.bse["x"])
    names = ["trend", "x"]
    statistic = res.params[names] @ np.linalg.solve(
        res.cov_params().loc[names, names], res.params[names]
    )
    assert (res.f_test("x = trend = 0").fvalue, res.f_test("x = trend = 0").df_num) == (
        pytest.approx(statistic / 2),
        2,
    )
    assert res.wald_test("x = trend = 0").statistic == pytest.approx(statistic)
    assert "P>|z|" in str(res.t_test("x = 2, trend = 0"))


def test_summaries(res):
    summary, frame = res.summary(0.1), res.summary_frame(0.1)
    assert np.array_equal(frame[["lower", "upper"]], res.conf_int(0.1))
    assert frame["pvalue"].tolist() == res.pvalues.tolist()
    digits = 2 if type(res.model).__name__ == "GLSExact" else 4
    for text in (summary.as_text(), summary.as_html(), summary.as_latex()):
        assert all(
            word in text
            for word in (
                f"{frame.loc['x', 'upper']:.{digits}f}",
                frame.loc["x", "guarantee"],
                "Unit root",
                "Assumes",
            )
        )
    assert "Intercept" in summary.as_csv()
    table = summary_col(
        [smf.ols("y ~ x", DATA).fit(), res], stars=True, info_dict={"N": lambda r: int(r.nobs)}
    )
    assert f"{res.params['x']:.4f}**" in table.as_text()


def test_the_seed_is_kept_and_printed():
    from arexact import ARXExact

    for rng in (
        None,
        np.random.default_rng(0),
        np.random.RandomState(0),
        np.random.SeedSequence(0),
    ):
        res = ARXExact(DATA["y"]).fit(rng, draws=99)
        assert str(res.seed) in str(res.summary())
        assert res.model.fit(res.seed, draws=99).test_ar(0.9) == res.test_ar(0.9)


def test_progress(cls, capsys, monkeypatch):
    res = cls(DATA["y"], lags=2).fit(draws=99)
    res.test_persistence(0.5)
    assert capsys.readouterr().err == ""
    res.test_persistence(0.6, progress=True)
    assert "Searching" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.raises(ImportError, match=r"arexact\[progress\]"):
        res.conf_int(progress=True)


def test_the_data_are_not_touched_or_shared(cls):
    y = DATA["y"].copy()
    res = cls(y).fit(rng=0, draws=99)
    pd.testing.assert_series_equal(y, DATA["y"])
    y.iloc[:] = 0.0
    assert res.test_ar(0.9) == cls(DATA["y"]).fit(rng=0, draws=99).test_ar(0.9)


def test_every_model_gives_the_same_answer_to_the_same_call(cls):
    res = cls(example()["y"]).fit()
    assert res.seed == 0 and res.model.fit(rng=None).seed != res.model.fit(rng=None).seed
    assert sum(base.__module__.startswith("arexact") for base in type(res).__mro__) <= 5
