"""What the plots of ``Counterfactual`` show."""

from typing import TYPE_CHECKING

import numpy as np

from arexact.base.predicting import fitted_mean
from arexact.base.report.figures import by_date
from arexact.kernel.linalg import Array
from arexact.kernel.progress import share
from arexact.models.counterfactual.comparison import ByShortestSet, Comparison
from arexact.models.counterfactual.effects import effects_frame, interpolated_ends, shown_values
from arexact.plots import series as series_plots
from arexact.processes.prediction import smoothed_level

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each simulated set takes time, so those of a band are computed at this many dates, which are
# closer together at the start.
_SIMULATED_DATES = 9
# A cumulative effect costs as much as its window is long, and is smooth enough for this many dates.
_SUMMED_DATES = 100


def fit_figure(
    comparison: Comparison, alpha: float, scale: str, figure: "Figure | None"
) -> "Figure":
    fit = comparison.fit
    study = comparison.study
    series = study.series
    outcome = fit.parameters.outcome
    # Counts have no logarithm at zero, and a percent is drawn beside the outcome's own units.
    data_scale = "units" if outcome.is_rate or scale == "percent" else scale
    scale = "units" if outcome.is_rate and scale == "linear" else scale
    n_later = len(study.later_times)
    is_simulated = isinstance(comparison, ByShortestSet)
    rows = _spread_rows(n_later, _SIMULATED_DATES if is_simulated else n_later)
    summed_rows = rows if is_simulated else _spread_rows(n_later, _SUMMED_DATES)
    with share(0.5):
        effect_ends = interpolated_ends(comparison, alpha, scale, rows)
    cumulative = effects_frame(comparison, alpha, scale, True, summed_rows)
    shown, counterfactual = shown_values(comparison, data_scale)
    effects = 100 * (shown / counterfactual - 1) if scale == "percent" else shown - counterfactual
    dates = series.timeline.axis(study.later_times)
    observed = series.endog if data_scale == "linear" else study.observed.mean(axis=1)
    fitted = _earlier_fit(comparison, data_scale)
    earlier = observed[: study.n_earlier]
    misses = 100 * (earlier / fitted - 1) if scale == "percent" else earlier - fitted
    ends = shown[:, None] - interpolated_ends(comparison, alpha, data_scale, rows)[:, ::-1]
    name = fit.parameters.endog_name
    unit = {"percent": ", %"}.get(scale, "")
    return series_plots.counterfactual(
        series_plots.Comparison(
            by_date(series, observed),
            by_date(study.earlier, fitted),
            series_plots.Band(dates, counterfactual, *ends.T),
            by_date(study.earlier, misses),
            series_plots.Band(dates, effects, *effect_ends.T),
            series_plots.Band(
                dates[summed_rows], *cumulative[["effect", "low", "high"]].to_numpy().T
            ),
        ),
        [
            name if data_scale == "linear" else outcome.units_name(name),
            f"effect{unit}",
            f"cumulative effect{unit}",
        ],
        f"{100 * (1 - alpha):g}% set at each date",
        figure,
    )


def _spread_rows(count: int, most: int) -> Array:
    """All of ``count`` rows if they are at most ``most``, and else some, closer at the start."""
    if count <= most:
        return np.arange(count)
    return np.unique((np.linspace(1, count**0.5, most) ** 2).round()).astype(int) - 1


def _earlier_fit(comparison: Comparison, scale: str) -> Array:
    """The regressors, the controls and the smoothed level: all but the short-lived errors."""
    fit = comparison.fit
    sample = fit.data.sample
    fitted = fitted_mean(fit)
    errors = sample.endog - fitted
    if comparison.equation.process.absorbed_powers:
        fitted = fitted + smoothed_level(comparison.equation.state_space, sample.dates, errors)
    if comparison.equation.design.has_constant:
        # Near a unit root the constant is arbitrary, so the line is centred on the data.
        fitted = fitted + np.average(sample.endog - fitted, weights=sample.dates.weights)
    if scale == "linear":
        return fitted
    return np.asarray(fit.parameters.outcome.to_units(fitted) * sample.exposure_or_ones)
