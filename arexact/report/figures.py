"""What the plots of a fit show."""

import re
from typing import TYPE_CHECKING

import numpy as np
from statsmodels.tsa.stattools import acf

from arexact.data.sample import Sample
from arexact.fitting.fit import Fit
from arexact.fitting.predicting import fitted_mean, innovations, sample_predictions
from arexact.inference.answers import WALD
from arexact.inference.method import NoSuchTestError, Options
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.regression.restrictions import Restrictions
from arexact.report.drawing import inference as inference_plots
from arexact.report.drawing import series as series_plots
from arexact.report.drawing.axes import window
from arexact.search.base import OutsideSpaceError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CORRELOGRAM_LAGS = 10
# A forecast is drawn after this many periods of data, or this many for each step if that is more.
_PAST_PERIODS = 60
_PAST_PER_STEP = 6
# Points on a curve of p-values: with several lags each is a search.
_POINTS_FOR_ONE_LAG = 121
_POINTS_FOR_MORE = 31


def pvalue_figure(
    fit: Fit, name: str, alpha: float, options: Options, ax: "Axes | None"
) -> "Figure":
    target = fit.parameters.combination(name)
    conf_set = fit.answers.confidence_set(target, alpha, options)
    ends = [end for piece in conf_set.intervals for end in piece if np.isfinite(end)]
    if len(ends) < 2 and not target.deltas:
        ends += fit.answers.confidence_set(target, alpha / 100, Options(WALD)).hull
    count = _POINTS_FOR_ONE_LAG if fit.parameters.lags == 1 else _POINTS_FOR_MORE
    grid = np.linspace(*window(ends), count)
    unit_root = [1.0] if target.only_ar and grid[0] < 1 < grid[-1] else []
    values = np.unique([*grid, *unit_root, *filter(np.isfinite, ends)])
    pvalues = np.array([_pvalue_at(fit, target, value, options) for value in steps(values)])
    return inference_plots.pvalue_curve(
        values, pvalues, conf_set.intervals, alpha, str(name), conf_set.guarantee, ax
    )


def _pvalue_at(fit: Fit, target: Restrictions, value: float, options: Options) -> float:
    at = Restrictions(target.ar, target.coefficients, target.values + value, target.deltas)
    try:
        return fit.answers.compute_test(at, 0, options).pvalue
    except (OutsideSpaceError, NoSuchTestError):
        return np.nan


def intervals_figure(
    fit: Fit, alpha: float, options: Options, seasonals: bool, ax: "Axes | None"
) -> "Figure":
    names = fit.parameters.names
    if seasonals:
        hidden = []
    elif fit.specification is None:
        hidden = [name for name in names if re.fullmatch(r"s\(\d+,\d+\)", name)]
    else:
        hidden = fit.data.date_dummies()
    each = fit.each_parameter(options)
    estimates = dict(zip(names, fit.values))
    rows = []
    for name in steps([name for name in names if name not in hidden]):
        target, applicable = each[name]
        conf_set = fit.answers.confidence_set(target, alpha, applicable)
        wald = fit.answers.confidence_set(target, alpha, Options(WALD))
        rows.append(
            inference_plots.IntervalRow(
                name, estimates[name], conf_set.intervals, wald.intervals, conf_set.guarantee
            )
        )
    return inference_plots.interval_rows(rows, f"{100 * (1 - alpha):g}% confidence sets", ax)


def diagnostics_figure(
    fit: Fit, lags: int | None, figure: "Figure | None", size: tuple[float, float] | None
) -> "Figure":
    errors, rows = innovations(fit)
    lags = lags or max(_CORRELOGRAM_LAGS, 2 * (fit.data.period or 0))
    lags = min(lags, len(errors) - 1)
    dates, spread = by_date(fit.data.sample, errors, rows, lags)
    # Units follow one another, with room between them.
    joined = np.pad(spread, ((0, lags), (0, 0)), constant_values=np.nan).T.ravel()
    correlations = acf(joined, nlags=lags, missing="conservative", fft=True)[1:]
    return inference_plots.diagnostics(dates, spread, correlations, figure, size)


def fit_figure(fit: Fit, ax: "Axes | None") -> "Figure":
    data = fit.data
    mean = sample_predictions(fit, 0).means if data.is_dynamic else fitted_mean(fit)
    curves = series_plots.Curves(by_date(data.sample, data.observed), by_date(data.sample, mean))
    return series_plots.fit([curves], fit.parameters.endog_name, None, ax)


def forecast_figure(
    fit: Fit, mean: Array, ends: Array, label: str, ax: "Axes | None", scale: str
) -> "Figure":
    """``mean`` (rows) and ``ends`` (rows, 2) are those of each unit in turn."""
    sample = fit.data.sample
    names = [""] if sample.units is None else list(map(str, sample.units.categories))
    count = len(mean) // len(names)
    periods = with_breaks(sample.times)
    times = np.append(periods, sample.timeline.future_times(count))
    past, future = np.split(sample.timeline.axis(times), [-count])
    shown = periods > periods[-1] - max(_PAST_PERIODS, _PAST_PER_STEP * count)
    values = by_date(sample, fit.data.observed).values[shown]
    outcome = fit.parameters.outcome
    title = fit.parameters.endog_name
    if scale == "units" and not outcome.is_rate:
        values, mean, ends = map(outcome.to_units, (values, mean, ends))
        title = outcome.units_name(title)
    each = zip(names, values.T, np.split(mean, len(names)), np.split(ends, len(names)))
    panels = [
        series_plots.Forecast(
            name, series_plots.Series(past[shown], seen), series_plots.Band(future, centre, *band.T)
        )
        for name, seen, centre, band in each
    ]
    return series_plots.forecast(panels, title, label, ax)


def with_breaks(times: Array, longest: int = 1) -> Array:
    """The periods that have a row, and the first ``longest`` of each gap, which break a line."""
    seen = np.unique(times)
    counts = np.minimum(np.diff(seen, append=seen[-1] + 1), longest + 1)
    since = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.asarray(np.repeat(seen, counts) + since)


def by_date(
    sample: Sample, values: Array, rows: Array | slice = slice(None), longest_gap: int = 1
) -> series_plots.Series:
    """The periods' dates, and the values with a column for each unit and NaN in the gaps."""
    periods = with_breaks(sample.times, longest_gap)
    spread = np.full((len(periods), len(sample.dates.firsts)), np.nan)
    spread[np.searchsorted(periods, sample.times[rows]), sample.dates.units[rows]] = values
    return series_plots.Series(sample.timeline.axis(periods), spread)
