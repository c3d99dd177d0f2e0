"""The pictures of the README and of the page on planning, and the quick start's summary.

python -m tests.benchmarks.pictures
"""

import numpy as np
import statsmodels.api as sm
from matplotlib.figure import Figure

from arexact import GLSExact, datasets
from tests.benchmarks import report


def pinatubo():
    co2 = sm.datasets.co2.load_pandas().data.resample("MS").mean()["1988-07":"1993-06"]
    keywords = {"trend": "ct", "seasonal": True, "intervention": "1991-07", "change": "slope"}
    figure = GLSExact.from_formula("co2 ~ 1", co2, **keywords).fit().plot_fit()
    figure.set_size_inches(7, 4)
    figure.axes[0].set_ylabel("carbon dioxide, ppm")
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
    report.publish_figure("pinatubo", pinatubo())
    figure = Figure((8, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    follow_up(left)
    years_to_detect(right)
    report.publish_figure("planning", figure)


if __name__ == "__main__":
    main()
