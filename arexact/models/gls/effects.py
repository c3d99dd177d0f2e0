r"""The effect of an intervention, on the scale of the fit or of the outcome.

A treated row's effect is :math:`\delta = w'b`, where :math:`w` holds its terms of the intervention.
The model's outcome turns that into a percent, or into its own units given what was observed.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arexact.base.fit import Fit
from arexact.base.outcomes.outcome import Outcome, percent_of_counterfactual
from arexact.base.predicting import fitted_mean
from arexact.base.specification import Specification
from arexact.base.terms.intervention import first_treated, is_treated, period_of
from arexact.inference.answers import WALD
from arexact.inference.calibration.calibrator import direction_key
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import SCALE_NAMES, Effect, mapped
from arexact.inference.method import Options
from arexact.inference.quantities import LinearCombination
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.models.gls.units import ChangeInUnits, ObservedSums

# Effects pickled by release 0.3.0 name their class under this module.
__all__ = ["Effect"]


class TreatedRows(NamedTuple):
    """Their places in the source's sample, their periods, and ``w`` (rows, regressors)."""

    rows: Array
    times: Array
    loads: Array


class TreatedDates(NamedTuple):
    """The mean ``w`` at each treated period, and what that period counts for in a mean or a sum."""

    times: Array
    loads: Array
    counts: Array
    last_label: str

    def total(self, chosen: Array | slice = slice(None)) -> Array:
        return np.asarray((self.loads * self.counts[:, None])[chosen].sum(axis=0))

    def mean(self, chosen: Array | slice = slice(None)) -> Array:
        return np.asarray(self.total(chosen) / self.counts[chosen].sum())


class _Span(NamedTuple):
    """The first and the last period of a mean or a total, and its ``w``."""

    first: int
    last: int
    loads: Array
    is_total: bool = False


def treated_rows(data: Specification) -> TreatedRows:
    source = data.source.sample
    is_fitted = np.isin(source.times, data.sample.times)
    (rows,) = (is_treated(source, data.terms) & is_fitted).nonzero()
    return TreatedRows(rows, source.times[rows], _loads(data, rows, source.times[rows]))


def _loads(data: Specification, rows: Array, times: Array) -> Array:
    """The ``w`` that these rows of the source would have at these times."""
    source = data.source.sample
    exog = (
        np.zeros((len(rows), data.sample.exog.shape[1])) if data.is_contrast else source.exog[rows]
    )
    units = None if source.unit_codes is None else source.unit_codes[rows]
    return np.where(data.terms.is_change, data.terms.matrix(exog, times, units), 0.0)


def by_date(data: Specification) -> TreatedDates:
    """With one date for all units, each period counts once; else each row does."""
    treated = treated_rows(data)
    times, date, counts = np.unique(treated.times, return_inverse=True, return_counts=True)
    loads = np.zeros((len(times), treated.loads.shape[1]))
    np.add.at(loads, date, treated.loads)
    loads /= counts[:, None]
    is_by_unit = len(data.terms.starts[0]) > 1
    label = data.sample.timeline.label_at(times[-1])
    return TreatedDates(times, loads, counts if is_by_unit else np.ones(len(times)), label)


def treated_dates(fit: Fit) -> TreatedDates:
    """The same, kept among the answers so that it outlives the data."""
    question = ("treated dates",)
    is_saved = any(fit.answers.holds(asked, Options()) for asked in (question, ("treated",)))
    if not is_saved and not fit.data.terms.starts:
        raise ValueError("The model has no intervention. Pass intervention= to GLSExact.")
    if fit.can_answer(question, Options()):
        return TreatedDates(
            **fit.remember(question, Options(), lambda: by_date(fit.data)._asdict())
        )
    # A file of format 2, without its data.
    times, loads, (label,) = fit.answers.kept["treated", Options().key]
    return TreatedDates(times, loads, np.ones(len(times)), label)


def effect_at(fit: Fit, at: Any, window: Any, alpha: float, scale: str, options: Options) -> Effect:
    check_scale(fit, scale)
    dates = treated_dates(fit)
    is_pooled = isinstance(at, str) and at in ("mean", "total")
    if window is not None and not is_pooled:
        raise ValueError('window= goes with at="mean" or at="total".')
    if isinstance(at, tuple | list):
        at, window, is_pooled = "mean", at, True
    is_total = is_pooled and at == "total"
    if is_pooled:
        first, last = dates.times[[0, -1]] if window is None else _window(fit, dates, window)
        name = f"{at} effect"
        if window is not None:
            name += f" from {' to '.join(map(fit.data.sample.timeline.label_at, (first, last)))}"
        chosen = (dates.times >= first) & (dates.times <= last)
        loads = dates.total(chosen) if is_total else dates.mean(chosen)
    else:
        first = last = _treated_period(fit.data, at)
        name = f"effect at {fit.data.sample.timeline.label_at(first)}"
        loads = _loads_at(fit.data, dates, first)
    span = _Span(int(first), int(last), loads, is_total)
    effect = _on_scale(fit, span, scale, alpha, options)
    conf_set = replace(effect.conf_set, name=name + SCALE_NAMES[scale])
    return Effect(effect.estimate, conf_set, _pvalue_of_none(fit, span, scale, options))


def _pvalue_of_none(fit: Fit, span: _Span, scale: str, options: Options) -> float:
    """From the test behind the effect's set."""
    outcome = fit.parameters.outcome
    loads = span.loads
    if scale != "linear" and not _is_percent_of_mean(outcome, span, scale):
        sums = observed_sums(fit, span)
        if outcome.is_linear:
            loads = _in_units(sums, span)
        else:
            change = ChangeInUnits(outcome, sums)
            if not change.is_monotone:
                return change.joint_pvalue(fit, options)
            loads = change.directions[0]
    if not loads.any():
        return 1.0
    # A multiple of the mean effect has its test, which a result keeps without its data.
    mean = treated_dates(fit).mean()
    if direction_key(loads[None]) == direction_key(mean[None]):
        loads = mean
    target = fit.parameters.on_coefficients(loads[None])
    is_known = options.method == WALD or fit.can_answer(("test", target.key, 0), options)
    return fit.test(target, 0, options).pvalue if is_known else np.nan


def check_scale(fit: Fit, scale: str) -> None:
    if scale != "linear":
        fit.parameters.outcome.check_scale(scale, fit.parameters.endog_name)


def _is_percent_of_mean(outcome: Outcome, span: _Span, scale: str) -> bool:
    """Whether the answer follows from the linear effect alone, without the observed outcome."""
    return scale == "percent" and not span.is_total and outcome.percent(np.zeros(1)) is not None


def _on_scale(fit: Fit, span: _Span, scale: str, alpha: float, options: Options) -> Effect:
    outcome = fit.parameters.outcome
    if scale == "linear":
        return linear_effect(fit, span.loads, alpha, options)
    if _is_percent_of_mean(outcome, span, scale):
        return mapped(linear_effect(fit, span.loads, alpha, options), outcome.percent)
    change = _effect_in_units(fit, span, alpha, options)
    if scale == "units":
        return change
    observed = observed_sums(fit, span).observed.sum()
    return mapped(change, lambda values: percent_of_counterfactual(values, observed))


def _treated_period(data: Specification, at: Any) -> int:
    time = period_of(data.sample, at, "at")
    start = min(data.terms.starts[0])
    if time < start:
        label = data.sample.timeline.label_at(start)
        raise ValueError(f"at={at!s} is before the intervention, at {label}.")
    return time


def _window(fit: Fit, dates: TreatedDates, at: Any) -> tuple[int, int]:
    if not isinstance(at, tuple | list) or len(at) != 2:
        raise ValueError(f"A window is a pair (first, last), not {at!r}.")
    first = _treated_period(fit.data, at[0])
    last = period_of(fit.data.sample, at[1], "at", last=True)
    inside = dates.times[(dates.times >= first) & (dates.times <= last)]
    if not inside.size:
        raise ValueError(f"The window {at!r} holds no treated row; the last is {dates.last_label}.")
    return int(inside[0]), int(inside[-1])


def _loads_at(data: Specification, dates: TreatedDates, time: int) -> Array:
    """In a period without rows, each treated unit stands in with its last row."""
    if time in dates.times:
        return np.asarray(dates.loads[np.searchsorted(dates.times, time)])
    source = data.source.sample
    rows = source.dates.stops - 1
    rows = rows[first_treated(source, data.terms.starts)[rows] <= time]
    return np.asarray(_loads(data, rows, np.full(len(rows), time)).mean(axis=0))


def linear_effect(fit: Fit, loads: Array, alpha: float, options: Options) -> Effect:
    if not loads.any():
        return Effect(0.0, ConfidenceSet(((0.0, 0.0),), alpha, "exact", "zero by the model"))
    target = LinearCombination(fit.parameters.on_coefficients(loads[None]))
    return Effect(target.estimate(fit.estimate), target.confidence_set(fit.answers, alpha, options))


def observed_sums(fit: Fit, span: _Span) -> ObservedSums:
    """They are kept among the answers, as few sums as will do, so that they outlive the data."""

    def answer() -> dict[str, Array]:
        outcome = fit.parameters.outcome
        treated = treated_rows(fit.data)
        is_chosen = (treated.times >= span.first) & (treated.times <= span.last)
        if not is_chosen.any():
            raise ValueError("This scale needs the observed outcome, and that date has no row.")
        observed = outcome.observed_units(fit.data.source.sample.endog[treated.rows[is_chosen]])
        if outcome.is_rate and not observed.any():
            # No multiple of zero tells how many events were averted, so the fitted counts stand in.
            rows = treated.rows[is_chosen]
            observed = on_scale(fit, fitted_mean(fit)[rows], rows, "units")
        shares = np.full(len(observed), 1 if span.is_total else 1 / len(observed))
        sums = ObservedSums(shares * observed, shares, treated.loads[is_chosen])
        return _pooled(sums, outcome)._asdict()

    question = "observed", span.first, span.last, span.is_total
    return ObservedSums(**fit.remember(question, Options(), answer))


def keep_observed_sums(fit: Fit) -> None:
    """Those behind the mean and the total effect, before the data are removed."""
    if fit.specification is not None and fit.data.terms.starts and fit.parameters.outcome.is_linear:
        dates = treated_dates(fit)
        first, last = dates.times[[0, -1]].tolist()
        for is_total in (False, True):
            observed_sums(fit, _Span(first, last, dates.mean(), is_total))


def _pooled(sums: ObservedSums, outcome: Outcome) -> ObservedSums:
    if not outcome.is_linear:
        return sums
    total = sums.shares.sum(keepdims=True)
    return ObservedSums(
        sums.observed.sum(keepdims=True), total, sums.shares[None] @ sums.loads / total
    )


def _in_units(sums: ObservedSums, span: _Span) -> Array:
    """The ``w`` of a linear outcome's effect in units, which is most often that of the span."""
    loads = sums.shares @ sums.loads
    return span.loads if np.allclose(loads, span.loads, rtol=1e-12, atol=0) else np.asarray(loads)


def _effect_in_units(fit: Fit, span: _Span, alpha: float, options: Options) -> Effect:
    outcome = fit.parameters.outcome
    sums = observed_sums(fit, span)
    if outcome.is_linear:
        return linear_effect(fit, _in_units(sums, span), alpha, options)
    change = ChangeInUnits(outcome, sums)
    if change.is_monotone:
        along = linear_effect(fit, change.directions[0], alpha, options)
        return mapped(along, lambda values: change(values.reshape(1, -1)).reshape(values.shape))
    estimate = change(change.directions @ fit.estimate.coefficients[:, None])
    return Effect(float(estimate[0]), change.joint_set(fit, alpha, options))


def effects_frame(fit: Fit, alpha: float, scale: str, options: Options) -> pd.DataFrame:
    dates = treated_dates(fit)
    data = fit.data
    treated = treated_rows(data)
    spans = [_Span(time, time, loads) for time, loads in zip(dates.times.tolist(), dates.loads)]
    effects = [_on_scale(fit, span, scale, alpha, options) for span in steps(spans)]
    sample = data.sample
    outcome = fit.parameters.outcome
    rows = np.isin(sample.times, dates.times) if data.is_contrast else treated.rows
    means = fitted_mean(fit)[rows]
    without = means - (data.regressors[rows] * data.terms.is_change) @ fit.estimate.coefficients
    date = np.searchsorted(dates.times, sample.times[rows])
    table = {
        name: np.bincount(date, on_scale(fit, values, rows, scale)) / np.bincount(date)
        for name, values in (("fitted", means), ("counterfactual", without))
    }
    table["effect"] = np.array([effect.estimate for effect in effects])
    if data.is_contrast and scale != "linear" and (scale == "units") != outcome.is_linear:
        # This effect is relative to the treated units' own outcome, and not to the contrast.
        observed = np.array([observed_sums(fit, span).observed.sum() for span in spans])
        effect = table["effect"]
        table["fitted"] = observed
        table["counterfactual"] = (
            observed - effect if scale == "units" else observed / (1 + effect / 100)
        )
    table["low"], table["high"] = np.array([effect.conf_set.hull for effect in effects]).T
    times, first_rows = np.unique(sample.times, return_index=True)
    frame = pd.DataFrame(table, sample.timeline.dates[first_rows[np.isin(times, dates.times)]])
    frame.attrs = {"guarantee": effects[-1].conf_set.guarantee, "alpha": alpha, "scale": scale}
    return frame


def on_scale(fit: Fit, values: Array, rows: Array | slice, scale: str) -> Array:
    """Fitted values: as they are, as outcomes or rates for ``"percent"``, and else as counts."""
    if scale == "linear":
        return values
    outcomes = fit.parameters.outcome.to_units(values)
    return outcomes * fit.data.sample.exposure_or_ones[rows] if scale == "units" else outcomes
