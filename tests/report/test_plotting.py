import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import arexact
from arexact import ARErrorsRegression
from tests.helpers import example, log_series

# So little autocorrelation that both forms of the equation fit.
DATA = example(ar=0.1)


@pytest.fixture
def res(cls):
    return cls.from_formula("y ~ x", DATA, trend="ct").fit(rng=0, draws=99)


def test_the_pvalue_curve_crosses_alpha_at_the_ends_of_its_set(res):
    figure, ax = plt.subplots()
    assert res.plot_pvalue("persistence", 0.1, ax=ax) is figure
    values, pvalues = ax.lines[0].get_data()
    interval = res.conf_set("persistence", 0.1)
    clear = np.abs(values[:, None] - np.ravel(interval.intervals)).min(axis=1) > 1e-3
    assert [value in interval for value in values[clear]] == (pvalues[clear] > 0.1).tolist()


def test_intervals_are_drawn_beside_the_asymptotic_ones(res):
    figure = res.plot_conf_int()
    drawn = [
        tuple(line.get_xdata()) for line in figure.axes[list(res.params.index).index("x")].lines
    ]
    assert res.conf_set("x").intervals[0] in drawn
    assert res.conf_set("x", method="asymptotic").hull in drawn
    given_figure, ax = plt.subplots()
    assert res.plot_conf_int(ax=ax) is given_figure


def test_diagnostics_have_a_normal_qq_plot(res):
    figure = plt.figure()
    assert res.plot_diagnostics(fig=figure) is figure
    assert figure.axes[2].get_title() == "Normal Q-Q"
    assert np.allclose(
        figure.axes[2].lines[0].get_ydata(), np.sort(res.resid[-59:]) / res.sigma2**0.5
    )


def test_every_model_draws_its_region(cls):
    res = cls.from_formula("y ~ x", DATA, lags=2, trend="ct").fit(rng=0, draws=39)
    (ax,) = res.conf_region().plot().axes
    assert [ax.get_xlabel(), ax.get_ylabel()] == list(res.ar_params.index)
    assert ax.collections[0].get_paths()[0].contains_point(res.ar_params.to_numpy())


def test_the_region_in_theta_coordinates():
    region = (
        ARErrorsRegression(log_series("money"), lags=2, trend="ct", roots="any").fit().conf_region()
    )
    (ax,) = region.plot(coordinates="theta").axes
    assert ax.patches[0].get_xy()[:3].tolist() == [[-3, 1], [1, 1], [1, -1]]
    filled = ax.collections[0].get_paths()[0]
    assert [filled.contains_point(theta) for theta in ((0.9, 0.6), (1, 0))] == [True, False]


def test_power_curves():
    model = ARErrorsRegression(DATA["y"][:30])
    (ax,) = model.plot_power(1, [0.5, 1], alternative="smaller", methods=["poi", "sb"]).axes
    assert ax.lines[1].get_ydata() == pytest.approx(
        [model.power(1, 0.5, alternative="smaller", method="sb"), 0.05]
    )


def test_a_missing_extra_is_named(res, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.delattr("matplotlib.pyplot")
    with pytest.raises(ImportError, match=r"arexact\[plot\]"):
        res.plot_diagnostics()


def test_the_extras_are_not_imported_until_they_are_used():
    code = "import sys, arexact; sys.exit('matplotlib' in sys.modules or 'tqdm' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


MONTHLY = example(72).set_axis(pd.period_range("2000-01", periods=72, freq="M"))


def test_the_fit_the_forecast_and_the_responses(cls):
    res, axes = cls(MONTHLY["y"], trend="ct").fit(0, 99), plt.subplots(3)[1]
    assert (
        res.plot_fit(ax=axes[0])
        is res.plot_forecast(2, ax=axes[1])
        is res.plot_impulse_responses(ax=axes[2])
    )
    assert axes[0].lines[0].get_ydata() == pytest.approx(MONTHLY["y"])
    assert axes[1].lines[1].get_ydata() == pytest.approx(res.forecast(2))
    assert axes[2].lines[0].get_ydata() == pytest.approx(res.impulse_responses()["response"])
    assert len(res.plot_diagnostics().axes[3].patches) == 1 + 24


def test_gaps_stay_open_and_an_intervention_gets_its_panel():
    res = arexact.GLSExact(
        MONTHLY["y"].drop(MONTHLY.index[9]), intervention="2005-01", change="level"
    ).fit(draws=99)
    for figure in (res.plot_fit(), res.plot_fit(ax=plt.subplots()[1])):
        above, below = figure.axes
        assert np.flatnonzero(np.isnan(above.lines[0].get_ydata())).tolist() == [9]
        assert below.lines[1].get_ydata() == pytest.approx(res.effects()["effect"])


def test_seasonals_are_left_out_and_unbounded_sets_are_marked():
    res = arexact.RestrictedAR(MONTHLY["y"], seasonal=True).fit()
    assert (len(res.plot_conf_int().axes), len(res.plot_conf_int(seasonals=True).axes)) == (2, 13)
    ax = arexact.ARErrorsRegression(log_series("real_gnp")).fit().plot_pvalue("const").axes[0]
    assert {"<", ">"} <= {line.get_marker() for line in ax.lines}
