"""What the plots of ``Counterfactual`` show."""

from typing import TYPE_CHECKING, Any

import numpy as np

from arexact.effects.stack import Part, effects_frame, linear_target
from arexact.effects.windows import Window
from arexact.fitting.predicting import fitted_mean
from arexact.kernel.linalg import Array
from arexact.kernel.progress import share, steps
from arexact.models.counterfactual.comparison import ByPrediction
from arexact.models.counterfactual.gaps import ByShortestSet, Gap
from arexact.processes.prediction import smoothed_level
from arexact.report.drawing import series as series_plots
from arexact.report.figures import by_date

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each simulated set takes time, so those of a band are computed at this many dates, which are
# closer together at the start.
_SIMULATED_DATES = 9
# A cumulative effect costs as much as its window is long, and is smooth enough for this many dates.
_SUMMED_DATES = 100


def fit_figure(
    comparison: ByPrediction, alpha: float, scale: str, simultaneous: bool, figure: "Figure | None"
) -> "Figure":
    fit = comparison.fit
    outcome = comparison.outcome
    comparison.check()
    outcome.check_scale(scale, fit.parameters.endog_name)
    # Counts have no logarithm at zero, and a percent is drawn beside the outcome's own units.
    scale = "units" if outcome.is_rate and scale == "linear" else scale
    drawn = comparison if scale == "linear" else comparison.of_sum
    study = drawn.study
    series = study.series
    is_simulated = isinstance(drawn.gaps, ByShortestSet)
    n_later = len(study.later_times)
    rows = spread_rows(n_later, _SIMULATED_DATES if is_simulated else n_later)
    summed_rows = rows if is_simulated else spread_rows(n_later, _SUMMED_DATES)
    banded: Any = drawn
    level = alpha
    if simultaneous:
        parts = [Part(Window(time, time)) for time in study.later_times.tolist()]
        banded, level = drawn.at_once([linear_target(drawn, part, False) for part in parts], alpha)
    with share(0.5):
        counterfactual = _counterfactual_band(banded, level, scale, rows)
    cumulative = effects_frame(
        comparison, alpha, scale, True, simultaneous, study.later_times[summed_rows]
    )
    observed = series.endog if scale == "linear" else study.observed.mean(axis=1)
    earlier, later = np.split(observed, [study.n_earlier])
    fitted = _earlier_fit(drawn, scale)

    def against(values: Array, without: Array) -> Array:
        if scale != "percent":
            return np.asarray(values - without)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(100 * (values / np.maximum(without, 0) - 1))

    dates = series.timeline.axis(study.later_times)
    name = fit.parameters.endog_name
    name = name if scale == "linear" else outcome.units_name(name)
    unit = ", %" * (scale == "percent")
    labels = [name, f"effect{unit}", f"cumulative effect{unit}"]
    if (n_treated := comparison.study.treated.shape[1]) > 1:
        notes = [f"mean of {n_treated} units"] * 2 + [f"sum over {n_treated} units"]
        labels = [f"{label}\n{note}" for label, note in zip(labels, notes)]
    if "withheld" in cumulative:
        labels[2] += "\nup to the first absent row"
    curves = series_plots.Comparison(
        by_date(series, observed),
        by_date(study.earlier, fitted),
        series_plots.Band(dates, *counterfactual),
        by_date(study.earlier, against(earlier, fitted)),
        series_plots.Band(dates, *against(later, counterfactual[[0, 2, 1]])),
        series_plots.Band(dates[summed_rows], *cumulative[["effect", "low", "high"]].to_numpy().T),
        dates[study.stop - 1] if study.stop < n_later else None,
    )
    return series_plots.counterfactual(curves, labels, band_label(alpha, simultaneous), figure)


def band_label(alpha: float, simultaneous: bool) -> str:
    return f"{100 * (1 - alpha):g}% {'band, at all dates' if simultaneous else 'set at each date'}"


def _counterfactual_band(comparison: ByPrediction, alpha: float, scale: str, rows: Array) -> Array:
    """The counterfactual and the ends of its band (3, dates), from the sets at some later rows.

    In standard deviations from the estimate, the ends change little from one date to the next.
    """
    gaps = comparison.gaps
    predicted, variances = gaps.by_date
    ends = np.array([comparison.set_of(Gap.over(row, row + 1), alpha).hull for row in steps(rows)])
    multiples = ((gaps.response - predicted)[rows] - ends.T[::-1]) / np.sqrt(variances[rows])
    every = np.arange(len(predicted))
    errors = np.sqrt(variances) * [0 * every, *(np.interp(every, rows, side) for side in multiples)]
    if scale == "linear":
        return np.asarray(predicted + errors)
    with np.errstate(over="ignore"):
        band = comparison.outcome.pooled(comparison.predicted_units, errors, 0)
    for row, expected in enumerate(band[0] if comparison.outcome.is_rate else []):
        if (small := comparison.poisson_law(expected)).applies():
            least, greatest = small.totals(alpha)
            band[1:, row] = min(band[1, row], least), max(band[2, row], greatest)
    return band


def spread_rows(count: int, most: int) -> Array:
    """All of ``count`` rows if they are at most ``most``, and else some, closer at the start."""
    if count <= most:
        return np.arange(count)
    return np.unique((np.linspace(1, count**0.5, most) ** 2).round()).astype(int) - 1


def _earlier_fit(comparison: ByPrediction, scale: str) -> Array:
    """The regressors, the controls and the smoothed level: all but the short-lived errors."""
    fit = comparison.fit
    sample = fit.data.sample
    fitted = fitted_mean(fit)
    errors = sample.endog - fitted
    if comparison.gaps.equation.process.absorbed_powers:
        fitted = fitted + smoothed_level(comparison.gaps.equation.state_space, sample.dates, errors)
    if comparison.gaps.equation.design.has_constant:
        # Near a unit root the constant is arbitrary, so the line is centred on the data.
        fitted = fitted + np.average(sample.endog - fitted, weights=sample.dates.weights)
    if scale == "linear":
        return fitted
    return np.asarray(fit.parameters.outcome.to_units(fitted) * sample.exposure_or_ones)
