"""The pictures of the README and of the manual, and the quick start's summary.

python -m tests.benchmarks.pictures
"""

import numpy as np
import statsmodels.api as sm
from matplotlib.figure import Figure

from arexact import Counterfactual, GLSExact, datasets
from tests.benchmarks import report
from tests.helpers import stationary


def puerto_rico():
    deaths = datasets.load_state_deaths().loc["2017"].drop(columns=["Florida", "Texas"])
    island = deaths.pop("Puerto Rico")
    res = Counterfactual(island, controls=deaths, intervention="2017-09-20", log=True).fit()
    return res.plot_fit(scale="units", fig=Figure((7, 5.6), layout="constrained"))


def false_trends(count=30, rows=40, rho=0.9):
    """Series without a trend, and the two intervals for it in each."""
    rng = np.random.default_rng(0)
    series = [stationary(rho, rows, rng) for _ in range(count)]
    exog = sm.add_constant(np.arange(rows))
    usual = [
        sm.OLS(y, exog).fit(cov_type="HAC", cov_kwds={"maxlags": 3}).conf_int()[1] for y in series
    ]
    ours = [GLSExact(y, trend="ct").fit().conf_set("trend").hull for y in series]
    figure = Figure((8, 3.6), layout="constrained")
    axes = figure.subplots(1, 2, sharex=True, sharey=True)
    for ax, name, ends in zip(axes, ("Newey and West", "arexact"), np.array([usual, ours])):
        misses = ends.prod(axis=1) > 0
        ax.hlines(range(count), *ends.T, colors=np.where(misses, "#d55e00", "#0072b2"))
        ax.axvline(0, color="black", linewidth=0.8)
        ax.set(
            title=f"{name}: {misses.sum()} of {count} miss",
            xlabel="95% interval for the trend",
            yticks=[],
        )
    return figure


def follow_up(ax):
    months = np.array([1, 3, 6, 12, 18, 24, 36])
    keywords = {"trend": "ct", "seasonal": True, "period": 12, "intervention": 36}
    keywords |= {"change": "level", "rho": 0.4, "sigma": 0.04, "effect": 0.1}
    for drift, label in ((False, "AR(1)"), ("level", 'drift="level"')):
        plan = GLSExact.plan(36 + months, name="level_change", drift=drift, **keywords)
        ax.plot(months, plan["power"], marker="o", label=label)
    ax.set(xlabel="months of follow-up", ylabel="power against a change of 0.1", ylim=(0, 1))
    ax.legend()


def years_to_detect(ax):
    pilot = GLSExact(datasets.load_gistemp()["1979":], trend="ct").fit()
    rho = pilot.persistence
    sigma = pilot.sigma2**0.5
    years = np.array([3, 4, 5, 7, 10, 14, 20, 30])
    plan = GLSExact.plan(
        12 * years, name="120 * trend", trend="ct", rho=rho, sigma=sigma, power=0.9
    )
    deviation = sigma / np.sqrt(1 - rho**2)
    usual = 10 * 3.3 * deviation * np.sqrt((1 + rho) / (1 - rho)) / years**1.5
    ax.loglog(years, plan["detectable"], marker="o", label="GLSExact.plan")
    ax.loglog(years, usual, "--", label="Weatherhead's formula")
    ax.minorticks_off()
    ax.set_xticks(years, years)
    ax.set_yticks(ticks := [0.05, 0.1, 0.2, 0.5, 1, 2, 5], ticks)
    ax.set(xlabel="years of monthly data", ylabel="detectable trend, degrees a decade")
    ax.legend(title=f"rho = {rho:.2f}, sigma = {sigma:.2f}")


def main():
    yearly = datasets.load_gistemp_yearly()["1970":].to_frame()
    summary = GLSExact.from_formula("anomaly ~ 1", yearly, trend="ct").fit().summary()
    (report.RESULTS / "summary.txt").write_text(f"{summary}\n")
    report.publish_figure("puerto_rico", puerto_rico())
    report.publish_figure("false_trends", false_trends())
    figure = Figure((8, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    follow_up(left)
    years_to_detect(right)
    report.publish_figure("planning", figure)


if __name__ == "__main__":
    main()
