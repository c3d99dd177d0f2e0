r"""The effect of an intervention, on the scale of the fit or of the outcome.

A treated row's effect is :math:`\delta = w'b`, where :math:`w` holds its terms of the intervention.
The model's outcome turns that into a percent, or into its own units given what was observed.
"""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from arexact.base.fit import Fit
from arexact.base.outcomes.outcome import Outcome, percent_of_counterfactual
from arexact.base.predicting import fitted_mean
from arexact.base.specification import Specification
from arexact.base.terms.intervention import first_treated, is_treated, period_of
from arexact.inference.answers import WALD
from arexact.inference.calibration.calibrator import subspace_key
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.grid.joint_range import joint_range
from arexact.inference.method import Options
from arexact.inference.quantities import LinearCombination
from arexact.inference.wald import wald_moments
from arexact.kernel import linalg
from arexact.kernel.intervals import merge
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.models.gls.procedures import GLSProcedures

SCALES = ("linear", "percent", "units")


class Effect(NamedTuple):
    """The effect of an intervention, and its confidence set."""

    estimate: float
    conf_set: ConfidenceSet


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


class ObservedSums(NamedTuple):
    """The observed outcomes of a mean or a total, each times its share, and the ``w`` of each."""

    observed: Array
    shares: Array
    loads: Array


def treated_rows(data: Specification) -> TreatedRows:
    source = data.source.sample
    is_fitted = np.isin(source.times, data.sample.times)
    (rows,) = (is_treated(source, data.terms.starts) & is_fitted).nonzero()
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


def effect_at(fit: Fit, at: Any, alpha: float, scale: str, options: Options) -> Effect:
    check_scale(fit, scale)
    dates = treated_dates(fit)
    is_total = isinstance(at, str) and at == "total"
    if is_total or (isinstance(at, str) and at == "mean"):
        first, last = dates.times[[0, -1]]
        name = f"{at} effect"
        loads = dates.total() if is_total else dates.mean()
    elif isinstance(at, tuple | list):
        first, last = _window(fit, dates, at)
        labels = map(fit.data.sample.timeline.label_at, (first, last))
        name = f"mean effect from {' to '.join(labels)}"
        loads = dates.mean((dates.times >= first) & (dates.times <= last))
    else:
        first = last = _treated_period(fit.data, at)
        name = f"effect at {fit.data.sample.timeline.label_at(first)}"
        loads = _loads_at(fit.data, dates, first)
    span = _Span(int(first), int(last), loads, is_total)
    effect = _on_scale(fit, span, scale, alpha, options)
    name += {"linear": "", "percent": ", in percent", "units": ", in the outcome's units"}[scale]
    return Effect(effect.estimate, replace(effect.conf_set, name=name))


def check_scale(fit: Fit, scale: str) -> None:
    if scale != "linear":
        fit.parameters.outcome.check_scale(fit.parameters.endog_name)


def _on_scale(fit: Fit, span: _Span, scale: str, alpha: float, options: Options) -> Effect:
    outcome = fit.parameters.outcome
    has_one_percent = outcome.percent(np.zeros(1)) is not None
    if scale == "linear":
        return linear_effect(fit, span.loads, alpha, options)
    if scale == "percent" and has_one_percent and not span.is_total:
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


def _window(fit: Fit, dates: TreatedDates, at: tuple[Any, ...] | list[Any]) -> tuple[int, int]:
    if len(at) != 2:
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


def mapped(effect: Effect, rising: Callable[[Array], Any]) -> Effect:
    """The effect's image under a rising function."""
    with np.errstate(over="ignore"):
        ends = rising(np.array(effect.conf_set.intervals).reshape(-1, 2))
        estimate = float(rising(np.array(effect.estimate)))
    return Effect(
        estimate, replace(effect.conf_set, intervals=tuple(merge(list(map(tuple, ends)))))
    )


def observed_sums(fit: Fit, span: _Span) -> ObservedSums:
    """They are kept among the answers, as few sums as will do, so that they outlive the data."""

    def answer() -> dict[str, Array]:
        outcome = fit.parameters.outcome
        treated = treated_rows(fit.data)
        is_chosen = (treated.times >= span.first) & (treated.times <= span.last)
        if not is_chosen.any():
            raise ValueError("This scale needs the observed outcome, and that date has no row.")
        observed = outcome.observed_units(fit.data.source.sample.endog[treated.rows[is_chosen]])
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


def _effect_in_units(fit: Fit, span: _Span, alpha: float, options: Options) -> Effect:
    outcome = fit.parameters.outcome
    observed, shares, loads = observed_sums(fit, span)
    if outcome.is_linear:
        # Where the two weigh the rows alike, the question is the one that the linear scale asks.
        is_same = np.allclose(shares @ loads, span.loads, rtol=1e-12, atol=0)
        return linear_effect(fit, span.loads if is_same else shares @ loads, alpha, options)
    counted = (observed > 0) & loads.any(axis=1)
    if not counted.any():
        return linear_effect(fit, 0 * loads[0], alpha, options)
    observed = observed[counted]
    shares = shares[counted]
    loads = loads[counted]
    directions = np.array(subspace_key(linalg.span(loads.T).T))
    if len(directions) == 1:
        directions = loads[:1]
    multiples = loads @ np.linalg.pinv(directions)

    def change(values: Array) -> Array:
        """The change in the outcome's units, at values (m, points) of ``directions @ b``."""
        with np.errstate(over="ignore"):
            return np.asarray(
                shares @ outcome.change((observed / shares)[:, None], multiples @ values)
            )

    if len(directions) == 1 and (multiples > 0).all():
        along = linear_effect(fit, directions[0], alpha, options)
        return mapped(along, lambda values: change(values.reshape(1, -1)).reshape(values.shape))
    digest = hashlib.sha256(observed.tobytes() + loads.tobytes()).hexdigest()
    conf_set = fit.remember(
        ("effect in units", digest, alpha),
        options,
        lambda: _joint_set(fit, directions, change, alpha, options),
    )
    return Effect(float(change(directions @ fit.estimate.coefficients[:, None])[0]), conf_set)


def _joint_set(
    fit: Fit, directions: Array, change: Callable[[Array], Array], alpha: float, options: Options
) -> ConfidenceSet:
    target = fit.parameters.on_coefficients(directions)
    estimate, covariance = wald_moments(fit.estimate, target)

    def pvalues(values: Array) -> Array:
        if options.method == WALD:
            misses = values - estimate[:, None]
            forms = (misses * np.linalg.solve(covariance, misses)).sum(axis=0)
            return np.asarray(special.chdtrc(len(estimate), forms))
        procedures = gls_procedures(fit)
        fits = procedures.equation.fits
        which = np.zeros(values.shape[1], dtype=int)
        centred = fits.centred(directions @ procedures.equation.design.to_user, values, which)
        return procedures.series_test(target, options).pvalues(fits, which, centred, alpha)

    ends = joint_range(change, lambda values: pvalues(values) - alpha, estimate, covariance)
    guarantee = "asymptotic" if options.method == WALD else "conservative"
    return ConfidenceSet((ends,), alpha, guarantee, "range over the joint set")


def gls_procedures(fit: Fit) -> GLSProcedures:
    assert isinstance(fit.procedures, GLSProcedures)
    return fit.procedures


def effects_frame(fit: Fit, alpha: float, scale: str, options: Options) -> pd.DataFrame:
    dates = treated_dates(fit)
    data = fit.data
    treated = treated_rows(data)
    spans = [_Span(time, time, loads) for time, loads in zip(dates.times.tolist(), dates.loads)]
    effects = [_on_scale(fit, span, scale, alpha, options) for span in steps(spans)]
    sample = data.sample
    rows = np.isin(sample.times, dates.times) if data.is_contrast else treated.rows
    means = fitted_mean(fit)[rows]
    without = means - (data.regressors[rows] * data.terms.is_change) @ fit.estimate.coefficients
    date = np.searchsorted(dates.times, sample.times[rows])
    table = {
        name: np.bincount(date, on_scale(fit, values, rows, scale)) / np.bincount(date)
        for name, values in (("fitted", means), ("counterfactual", without))
    }
    table["effect"] = np.array([effect.estimate for effect in effects])
    table["low"], table["high"] = np.array([effect.conf_set.hull for effect in effects]).T
    times, first_rows = np.unique(sample.times, return_index=True)
    frame = pd.DataFrame(table, sample.timeline.dates[first_rows[np.isin(times, dates.times)]])
    frame.attrs = {"guarantee": effects[-1].conf_set.guarantee, "alpha": alpha, "scale": scale}
    return frame


def on_scale(fit: Fit, values: Array, rows: Array | slice, scale: str) -> Array:
    """Fitted values: as they are, as outcomes or rates for ``"percent"``, and else as counts."""
    if scale == "linear":
        return values
    exposure = fit.data.sample.exposure
    outcomes = fit.parameters.outcome.to_units(values)
    return np.asarray(
        outcomes * exposure[rows] if scale == "units" and exposure is not None else outcomes
    )
