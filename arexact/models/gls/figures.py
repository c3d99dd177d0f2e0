"""The plots that only ``GLSExact`` has."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from arexact.effects.by_terms import linear_effect, on_scale
from arexact.effects.stack import effects_frame, treated_times
from arexact.fitting.fit import Fit
from arexact.fitting.predicting import fitted_mean
from arexact.fitting.procedures import calibrated_procedures
from arexact.inference.method import Options
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.models.gls.comparison import effect_comparison
from arexact.processes.prediction import smoothed_level
from arexact.report.drawing import inference as inference_plots
from arexact.report.drawing import series as series_plots
from arexact.report.figures import by_date, with_breaks
from arexact.specification.schedule import NEVER, Schedule
from arexact.specification.terms.harmonics import Harmonics

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A curved trend's band is computed at this many dates, and on each side of an intervention.
_BAND_DATES = 17
# Up to this many units get a panel each.
_MOST_APART = 12
# With more cycles than this, a seasonal mean is solid ink.
_MOST_CYCLES = 25
_NEAR_UNIT_ROOT = 0.9


def fit_figure(
    fit: Fit, alpha: float, scale: str, band: bool, options: Options, ax: "Axes | None"
) -> "Figure":
    data = fit.data
    sample = data.sample
    fit.parameters.outcome.check_scale(scale, fit.parameters.endog_name)
    # Counts have no logarithm at zero, so they are drawn as rates.
    shown = "percent" if fit.parameters.outcome.is_rate and scale == "linear" else scale
    columns = _columns(fit, shown)
    schedule = Schedule() if data.is_contrast else data.terms.schedule
    by_unit = schedule.spans(len(sample.dates.firsts))[0]
    apart = ax is None and 1 < len(by_unit) <= _MOST_APART
    if apart:
        assert sample.units is not None
        names = map(str, sample.units.categories)
        groups = dict(zip(names, np.eye(len(by_unit), dtype=bool)))
    else:
        groups = _treated_and_controls(by_unit)
    label = "fitted mean, less short cycles" if _short_cycles(fit).any() else "fitted mean"
    panels = []
    for name, units in groups.items():
        curves: dict[str, Any] = {
            role: _mean_over(series, units) for role, series in columns.items()
        }
        if sample.units is not None and (by_unit[units] == NEVER).all():
            curves.pop("counterfactual", None)
        marked = _start_dates(fit, units if apart else None)
        panels.append(series_plots.Curves(name=name, starts=marked, mean_label=label, **curves))
    if band:
        if sample.units is not None:
            raise ValueError("band=True is for one series. For a panel, use plot_conf_int().")
        panels[0] = panels[0]._replace(trend=_trend_band(fit, alpha, shown, options))
    effects = _effects(fit, alpha, scale, options) if data.terms.schedule.starts else None
    return series_plots.fit(panels, _outcome_label(fit, shown), effects, ax, apart=apart)


def _columns(fit: Fit, scale: str) -> dict[str, series_plots.Series]:
    """The curves of :class:`series_plots.Curves`, with a column for each unit."""
    data = fit.data
    sample = data.sample
    mean = fitted_mean(fit)
    curves = {"data": sample.endog, "mean": mean}
    equation = calibrated_procedures(fit).equation
    if equation.process.absorbed_powers:
        walk = smoothed_level(equation.state_space, sample.dates, sample.endog - mean)
        curves["level"] = mean + walk
        # A walk's start is arbitrary, so the mean is drawn through the middle of it.
        mean = curves["mean"] = curves["level"] - sample.dates.within_units(walk[:, None])[:, 0]
    elif equation.process.has_constant and fit.persistence > _NEAR_UNIT_ROOT:
        # The constant is then barely identified, so the mean is drawn through the middle of the
        # data.
        errors = (sample.endog - mean)[:, None]
        mean = curves["mean"] = sample.endog - sample.dates.within_units(errors)[:, 0]
    if (is_short := _short_cycles(fit)).any():
        cycles = data.regressors[:, is_short] @ fit.estimate.coefficients[is_short]
        for role in curves.keys() - {"data"}:
            curves[role] = curves[role] - (cycles - cycles.mean())
        mean = curves["mean"]
    if data.terms.schedule.starts:
        effect = (data.regressors * data.terms.is_change) @ fit.estimate.coefficients
        is_late = sample.times >= data.terms.schedule.first
        curves["counterfactual"] = np.where(is_late, mean - effect, np.nan)
    curves = {role: on_scale(fit, values, scale) for role, values in curves.items()}
    if fit.parameters.outcome.is_rate:
        is_rate = scale == "percent" and sample.exposure is not None
        curves["data"] = data.observed / sample.exposure if is_rate else data.observed
    return {role: by_date(sample, values) for role, values in curves.items()}


def _short_cycles(fit: Fit) -> Array:
    """Whether each regressor is seasonal, and repeats too often to be drawn."""
    data = fit.data
    regressors = data.regressors[: data.sample.dates.stops[0]]
    turns = (np.diff(np.sign(regressors - regressors.mean(axis=0)), axis=0) > 0).sum(axis=0)
    is_short = np.zeros(len(turns), dtype=bool)
    groups = [data.date_dummies()] + [
        part.names for part in data.terms.parts if isinstance(part, Harmonics)
    ]
    for names in groups:
        columns = np.isin(data.terms.names, names)
        is_short[columns] = columns.any() and turns[columns].min() > _MOST_CYCLES
    return is_short


def _treated_and_controls(starts: Array) -> dict[str, Array]:
    is_treated = starts < NEVER
    if is_treated.all() or not is_treated.any():
        return {f"mean of {len(starts)} units": np.ones(len(starts), dtype=bool)}
    return {
        f"mean of {is_treated.sum()} treated": is_treated,
        f"mean of {(~is_treated).sum()} controls": ~is_treated,
    }


def _mean_over(series: series_plots.Series, units: Array) -> series_plots.Series:
    return series_plots.Series(
        series.dates, pd.DataFrame(series.values[:, units]).mean(axis=1).to_numpy()
    )


def _start_dates(fit: Fit, units: Array | None = None) -> list[object]:
    """The dates to mark: each intervention's first among ``units`` or all, and the last end."""
    sample = fit.data.sample
    schedule = fit.data.terms.schedule
    count = len(schedule.starts[0]) if schedule.starts else 1
    chosen = units if units is not None and count > 1 else slice(None)
    periods = [min(np.array(starts)[chosen]) for starts in schedule.starts]
    lasts = schedule.spans(count)[1][chosen]
    periods += [lasts[lasts < NEVER].max() + 1] if (lasts < NEVER).any() else []
    shown = [period for period in periods if period <= sample.times.max()]
    return list(sample.timeline.axis(np.array(shown))) if shown else []


def _outcome_label(fit: Fit, scale: str) -> str:
    data = fit.data
    name = fit.parameters.endog_name
    if scale != "linear":
        name = fit.parameters.outcome.units_name(name)
    if scale == "percent" and data.sample.exposure is not None:
        name += f" / {data.source.columns.get('exposure', 'exposure')}"
    if data.is_contrast:
        is_difference = scale == "linear" or fit.parameters.outcome.is_linear
        return f"{name}\ntreated {'less' if is_difference else 'over'} controls"
    if len(data.sample.dates.firsts) > _MOST_APART:
        return f"{name}, mean over units"
    return name


def _effects(fit: Fit, alpha: float, scale: str, options: Options) -> series_plots.Effects:
    comparison = effect_comparison(fit, options.method)
    times = treated_times(comparison)
    periods = with_breaks(times)
    table = effects_frame(comparison, alpha, scale, False).set_axis(times).reindex(periods)
    dates = fit.data.sample.timeline.axis(periods)
    band = series_plots.Band(dates, *table[["effect", "low", "high"]].to_numpy().T)
    names = {"percent": "effect in %", "units": "effect in units"}
    name = names.get(scale, fit.parameters.outcome.effect_name)
    label = f"{name}, with {100 * (1 - alpha):g}%\nintervals by date"
    return series_plots.Effects(band, label, _start_dates(fit))


def _trend_band(
    fit: Fit, alpha: float, scale: str, options: Options
) -> tuple[series_plots.Band, str]:
    """For the trend's distance from its own average, since the level may have no bounded set."""
    data = fit.data
    times = data.sample.times
    is_trend = data.terms.is_change.copy()
    is_trend[data.equation.design.fixed_columns] = True
    is_trend &= ~np.isin(data.terms.names, data.date_dummies() + data.terms.wave_names)
    loads = (data.regressors - data.regressors.mean(axis=0)) * is_trend
    if not loads.any():
        raise ValueError('band=True needs a trend or an intervention: pass trend="ct".')
    breaks = np.searchsorted(times, [min(starts) for starts in data.terms.schedule.starts]).astype(
        int
    )
    evenly = np.linspace(0, len(times) - 1, _BAND_DATES).round().astype(int)
    rows = np.unique([*evenly, *breaks, *(breaks - 1)])
    effects = [linear_effect(fit, loads[row], alpha, options, False) for row in steps(rows)]
    curves = np.array([[estimate, *interval.hull] for estimate, interval in effects])
    mean = _columns(fit, "linear")["mean"].values
    curves = on_scale(fit, curves.T + np.nanmean(mean), scale, rows)
    label = f"{100 * (1 - alpha):g}% band for the trend, about its average"
    return series_plots.Band(data.sample.timeline.axis(times[rows]), *curves), label


def sensitivity_figure(table: pd.DataFrame, name: str, ax: "Axes | None") -> "Figure":
    rows = [
        inference_plots.IntervalRow(str(errors), estimate, [(low, high)])
        for errors, estimate, low, high, _ in table.itertuples()
    ]
    title = f"{name}: {100 * (1 - table.attrs['alpha']):g}% sets under each assumption"
    return inference_plots.interval_rows(rows, title, ax, together=True)
