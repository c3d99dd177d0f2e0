"""Opening what earlier releases stored. No other module knows of their formats.

A saved state is brought forward one format at a time. A model whose defaults have changed since
gets the keywords and the rows that give it as it was, so its estimates and answers still belong to
it. The questions in its record are then reworded as they are asked today.
"""

import contextlib
import datetime
import hashlib
import importlib
import inspect
import itertools
import sys
import types
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arexact._validation import MAX_ROWS
from arexact.data.sample import Sample
from arexact.data.time.timeline import Timeline
from arexact.effects.by_terms import TreatedCells, linear_effect, quantity
from arexact.effects.comparison import Cells
from arexact.effects.placebo import answers_frame
from arexact.effects.stack import dates_of, in_percent
from arexact.effects.units import ChangeInUnits
from arexact.effects.windows import TreatedPeriods, Window, window_of
from arexact.fitting.fit import Fit, fingerprint
from arexact.fitting.forecast_sets import digest_of, rounded_weights
from arexact.inference.answers import Question
from arexact.inference.calibration.calibrator import direction_key
from arexact.inference.effect import SCALE_NAMES, SCALES, Answer, Effect, mapped
from arexact.inference.method import Options
from arexact.kernel.linalg import Array
from arexact.processes.arma.process import ARMA
from arexact.processes.drift.process import LevelDrift
from arexact.processes.registry import ProcessChoice
from arexact.report.checks import autocorrelation_advice
from arexact.specification.outcomes.counts import Counts
from arexact.specification.outcomes.outcome import Level
from arexact.specification.outcomes.reading import Unstated, stated_by_name
from arexact.specification.schedule import NEVER
from arexact.specification.terms.builder import Terms
from arexact.storage.labels import State, plain_labels, plain_step, restored_labels

# Objects that were pickled on their own name their classes under these paths.
_MOVED_MODULES = {
    "arexact.base.calibrated.prediction": "arexact.results.predictions",
    "arexact.base.order": "arexact.results.order",
    "arexact.base.predicting": "arexact.fitting.predicting",
    "arexact.base.prediction": "arexact.results.predictions",
    "arexact.base.results.forecast": "arexact.results.predictions",
    "arexact.base.results.tables": "arexact.report.tables",
    "arexact.base.results.wald": "arexact.results.estimates",
    "arexact.base.tables": "arexact.report.tables",
    "arexact.models.gls.effects": "arexact.inference.effect",
    "arexact.models.gls.event_study": "arexact.effects.event_study",
    "arexact.models.gls.prediction": "arexact.results.predictions",
    "arexact.models.restricted.model": "arexact.results.order",
}


def register_moved_modules() -> None:
    """Let ``pickle`` find each moved module under its old path."""
    for package in ("arexact.base", "arexact.base.calibrated", "arexact.base.results"):
        sys.modules[package] = types.ModuleType(package)
    for old, new in _MOVED_MODULES.items():
        classes = dict(inspect.getmembers(importlib.import_module(new), inspect.isclass))
        module = sys.modules.setdefault(old, types.ModuleType(old))
        vars(module).update(classes | vars(module))
    moved = sys.modules["arexact.base.results.forecast"]

    class KeptPredictions(moved.KeptPredictions):  # type: ignore[name-defined]
        def __setstate__(self, state: State) -> None:
            self.__class__ = type(self).__mro__[1]
            self.__dict__.update(
                state, call=_call(vars(state["_results"])["_fit"], _read(state["_call"]))
            )

    vars(moved)["KeptPredictions"] = KeptPredictions


class CountsAboutTheRegression(Counts, key="poisson, about the regression"):
    """Up to format 3, counts were linearised about their regression alone, and no row left out."""

    def linearised(self, sample: Sample, terms: Terms, level: Level | None = None) -> Sample:
        return super().linearised(sample, terms)

    def uninformative(self, sample: Sample, terms: Terms) -> Array:
        return np.zeros(len(sample.endog), dtype=bool)


def migrated(state: State) -> State:
    """A state of an older format as one of today's, but for the wording of its questions."""
    for step in (_from_format_1, _from_format_2, _from_format_3, _from_format_4)[
        state["format"] - 1 :
    ]:
        step(state)
    return state


def _from_format_1(state: State) -> None:
    """Format 1 ended a question with these five options by position; two kinds had none.

    Its rows were consecutive, and the last of a formula's history.
    """
    names = ("method", "point", "d1", "split", "subsample")

    def by_name(question: tuple[Any, ...]) -> tuple[Any, ...]:
        if question[0] in ("facts", "deltas"):
            return (*question, ())
        return (*question[:-5], Options(**dict(zip(names, question[-5:]))).key)

    if "endog" in state:
        labels = state["index"]
        index = pd.RangeIndex(len(state["endog"])) if labels is None else restored_labels(labels)
        rows = Timeline.in_row_order(index)
        timeline = {"times": rows.times, "step": plain_step(rows.step), "is_dated": rows.is_dated}
        state |= {"timeline": timeline | {"dates": None}, "units": None}
        state["index"] = labels and plain_labels(rows.index)
    if "history_index" in state:
        stop = len(state["history_index"]["values"])
        state["history_rows"] = np.arange(stop - len(state["endog"]), stop)
    if "results" in state:
        answers = state["results"]["answers"]
        state["results"]["answers"] = [(by_name(question), *rest) for question, *rest in answers]


def _from_format_2(state: State) -> None:
    """Format 2 had no weights, and kept its one method's predictions as the default's."""
    groups = state.get("groups")
    state |= {"columns": {} if groups is None else {"groups": groups}, "sample": {}}
    if "timeline" in state:
        state["timeline"].setdefault("conventions", {})
    if "results" not in state:
        return
    answers = state["results"]["answers"]
    for question, kind, value in list(answers):
        if question[0] == "prediction":
            answers.append(((*question[:-1], Options("lr").key), kind, value))
        elif question[0] == "treated":
            times, loads, (label,) = value
            dates = {"times": times, "loads": loads, "counts": np.ones(len(times))}
            answers.append((("treated dates", ()), kind, dates | {"last_label": label}))
        elif question[0] == "facts" and state["model"] == "GLSExact" and "layout" in state:
            answers.append((("summary facts", ()), kind, _summary_facts(value, state["layout"])))


def _summary_facts(saved: State, layout: State) -> State:
    checks = []
    if saved["ljung_box"]:
        lags, pvalue = saved["ljung_box"]
        checks.append((f"Ljung-Box, {lags} lags", pvalue, autocorrelation_advice([])))
    return {name: saved[name] for name in ("notes", "has_unit_root", "has_intervention")} | {
        "errors": ProcessChoice(len(layout["ar_names"]), len(layout.get("ma_names", []))).name,
        "dummies": saved["seasonals"],
        "dummies_label": "seasonals",
        "are_levels": saved["seasonals_are_levels"],
        "checks": checks,
        "under_drift": [],
    }


def _from_format_3(state: State) -> None:
    """Format 3 had a field for each kind of process, and knew of no outcome but counts."""
    if state.get("keywords", {}).get("family") == "poisson":
        state["sample"]["follows_level"] = False
    if layout := state.get("layout"):
        walks = layout.pop("drift_names", [])
        process = LevelDrift if walks else ARMA
        outcome = stated_by_name(layout["endog_name"]) or Unstated
        layout["further_names"] = [*layout.pop("ma_names", []), *walks]
        layout["dynamics_refusal"] = process.dynamics_refusal
        layout["further_note"] = process.further_note
        layout["outcome_key"] = Counts.key if layout.pop("is_counts", False) else outcome.key
    if "results" in state:
        estimate = state["results"]["estimate"]
        estimate["further"] = np.append(estimate.pop("ma", []), estimate.pop("drift", []))
        state["results"].setdefault("method", None)


def _from_format_4(state: State) -> None:
    """Format 4 kept no dates without the data, and its models had other defaults."""
    if "results" in state:
        state["results"]["dates"] = {"timeline": None, "known": {}}
        for question, _, value in state["results"]["answers"]:
            if question[0] == "facts":
                value.pop("smoothness_pvalue", None)
    if layout := state.get("layout"):
        if layout["outcome_key"] == "presumed logged":
            layout["outcome_key"] = Unstated.key
        return
    state["left_out"] = ()
    state["sample"]["is_pooled"] = True
    state["timeline"]["conventions"].pop("doubt", None)
    keywords = state["keywords"]
    if not state["sample"].pop("follows_level", True) and keywords.get("family") == "poisson":
        state["sample"]["outcome_key"] = CountsAboutTheRegression.key
    # Seasons counted rows. A period that is not whole is taken literally.
    if keywords.get("seasonal"):
        keywords["seasonal"] = "rows"
    elif keywords.get("harmonics") and keywords.get("period") in (13, 26, 52, 365, 8760):
        keywords["period"] = float(np.nextafter(keywords["period"], 0))
    if "intervention" in keywords:
        keywords["intervention"] = _schedule(keywords["intervention"], keywords.get("until"))
        keywords["until"] = None
        keywords["anticipation"] = 0
    if state["model"] == "GLSExact":
        keywords["time_effects"] = False
        keywords.setdefault("drift", False)
    if state["model"] == "Counterfactual":
        is_stated = state["formula"] and stated_by_name(state["names"][0])
        if keywords["log"] is None and keywords["family"] == "gaussian" and not is_stated:
            keywords["log"] = False
        _keep_what_was_compared(state)


def _schedule(saved: State | None, until: Any) -> tuple[Any, ...]:
    if saved is None:
        return ()
    starts = (tuple(saved["by_unit"]),) if "by_unit" in saved else tuple(zip(saved["periods"]))
    if isinstance(until, int):
        until = [until if start < NEVER else NEVER for start in starts[0]]
    return starts, saved.get("listed", False), tuple(until or ())


def _keep_what_was_compared(state: State) -> None:
    """A ``Counterfactual`` used the dates that all units had, and the treated units' covariates."""
    sample = state["sample"]
    times = state["timeline"]["times"]
    starts = np.array(state["keywords"]["intervention"][0][0])
    is_kept = np.bincount(times)[times] == len(starts)
    if sample["controls"] is not None:
        is_kept &= ~np.isnan(sample["controls"]).any(axis=1)
    timeline = state["timeline"]
    for holder, names in [
        (state, ("endog", "exog", "history_rows")),
        (timeline, ("times",)),
        (sample, ("controls", "weights", "exposure")),
    ]:
        holder |= {name: holder[name][is_kept] for name in names if holder.get(name) is not None}
    for holder, name in (state, "index"), (state, "units"), (timeline, "dates"):
        holder[name] = holder[name] and plain_labels(restored_labels(holder[name])[is_kept])
    by_unit = state["exog"].reshape(len(starts), is_kept.sum() // len(starts), -1)
    state["exog"] = np.tile(by_unit[starts < NEVER].mean(axis=0), (len(starts), 1))


def reword_questions(fit: Fit) -> None:
    """Put the answers of an older file under the questions that are asked today."""
    kept = fit.answers.kept
    old = dict(kept)
    if dates := kept.pop(Question("treated dates"), None):
        _add_headline_effects(fit, dates, old)
    for question, answer in old.items():
        if (reworded := _reworded(fit, question, answer)) is not None:
            del kept[question]
            kept.update(reworded)
    # Predictions of "lr" are now kept with all the rows that were asked, from the first on.
    alone = sorted(
        (q for q in old if q.kind == "prediction"), key=lambda q: (*q.subject[3:4], q.subject[0])
    )
    for _, group in itertools.groupby(sorted(alone, key=_level_and_options), _level_and_options):
        questions = list(group)
        for count in range(1, len(questions) + 1):
            digest = digest_of([question.subject for question in questions[:count]])
            for question in questions[:count]:
                kept[question._replace(subject=(*question.subject, digest))] = old[question]


def _level_and_options(prediction: Question) -> tuple[Any, ...]:
    return prediction.subject[2], prediction.options.key


def _read(written: Any) -> Any:
    """The argument of which an older question has the ``repr``; a digest stays as it is."""
    if isinstance(written, tuple):
        return tuple(map(_read, written))
    names = {"Timestamp": pd.Timestamp, "Period": pd.Period, "datetime": datetime}
    try:
        # The file is a pickle, which can run any code already.
        return eval(written, names | {"np": np, "numpy": np, "array": np.array})
    except (NameError, SyntaxError, TypeError, ValueError):
        return written


def _period(fit: Fit, date: Any, side: int) -> int:
    """The first or the last period of a date. Without a timeline, each date gets a number."""
    if fit.dates.timeline is None:
        return fit.dates.known.setdefault(str(date), MAX_ROWS + len(fit.dates.known))
    return fit.dates.span(date, "date")[side]


def _call(fit: Fit, call: tuple[Any, ...]) -> tuple[Any, ...]:
    """A forecast's arguments, which may lack weights and exposures. A span meant its first row."""
    call = (*call, None, None) if len(call) in (2, 5) else call
    if len(call) == 4 and not isinstance(call[0], int):
        period = _period(fit, call[0], 0)
        timeline = fit.dates.timeline
        call = (
            period if timeline is None else fit.dates.steps(timeline.date_at(period)),
            *call[1:],
        )
    return fingerprint(call)


def _window(fit: Fit, at: Any, window: Any) -> Window:
    treated = TreatedPeriods(*fit.answers.kept[Question("treated periods")])
    if window is None and at not in ("mean", "total") and not isinstance(at, tuple):
        return Window(_period(fit, at, 0), _period(fit, at, 0))
    for date in window or (at if isinstance(at, tuple) else ()):
        _period(fit, date, 0)
    return window_of(fit.dates, treated, at, window)


def _add_treated_periods(fit: Fit) -> None:
    periods = TreatedPeriods(0, NEVER, NEVER)
    if fit.specification is not None:
        study = getattr(fit.procedures, "study", None)
        periods = study.periods if study else TreatedCells(fit.data).periods
    fit.answers.kept.setdefault(Question("treated periods"), tuple(periods))


def _reworded(fit: Fit, question: Question, answer: Any) -> dict[Question, Any] | None:
    """The entries that take an older one's place; None if it stays as it is."""
    kind = question.kind
    if kind in ("observed", "effect in units", "no effect in units", "treated"):
        return {}  # they are in the headline effects now, and the first holds observations
    if kind == "prediction" and len(question.subject) == 5:
        *asked, weights = question.subject
        return {question._replace(subject=(*asked, rounded_weights(weights))): answer}
    if kind == "sensitivity":
        return {question: _table(fit, answer.values(), pd.Index(answer, name="errors"), question)}
    if kind == "placebo" and not isinstance(answer, pd.DataFrame):
        if fit.specification is None:
            return {}
        return {question: _table(fit, answer[1], dates_of(fit, answer[0]), question)}
    subject = _read(question.subject)
    if kind == "effect":
        _add_treated_periods(fit)
        at, window, alpha, scale, method = subject
        question = Question(kind, (*_window(fit, at, window), alpha, scale), Options(method))
    elif kind == "effects":
        question = Question(kind, (*subject[:-1], False)[:3], Options(subject[-1]))
    elif kind in ("placebo", "control weights"):
        question = Question(kind, subject[:-1], Options(subject[-1]))
    elif kind == "placebo table":
        question = Question("placebo", (quantity(fit, subject[0]).key, subject[1]))
    elif kind in ("event study", "pretrend", "likeliest break date", "set of break dates"):
        question = Question(kind, subject)
    elif kind == "forecast":
        question = Question(kind, _call(fit, subject))
    elif kind == "forecast ends":
        question = Question(kind, (_call(fit, _read(subject[0])), *subject[1:]))
    elif kind == "forecast total":
        question = Question(kind, (*_call(fit, subject[:4]), *subject[4:]))
    else:
        return None
    return {question: answer}


def _table(fit: Fit, lines: Any, labels: pd.Index, question: Question) -> pd.DataFrame:
    table = answers_frame(fit, [], labels[:0], question.subject[1]).reindex(labels).astype(float)
    table[:] = list(lines)
    return table


def _add_headline_effects(fit: Fit, dates: State, old: dict[Question, Any]) -> None:
    """``GLSExact`` kept its mean and total effects in parts, which are put together here."""
    kept = fit.answers.kept
    total = (dates["loads"] * dates["counts"][:, None]).sum(axis=0)
    mean = total / dates["counts"].sum()
    last = {f"Effect at {dates['last_label']}": dates["loads"][-1]}
    kept[Question("headline effects")] = ({} if np.allclose(dates["loads"][-1], mean) else last) | {
        "Mean effect": mean
    }
    _add_treated_periods(fit)
    # A fit without its data answers from the record, and refuses what is not there.
    record = Fit(None, fit.parameters, fit.estimate, fit.seed, fit.draws, fit.dates)
    record.answers.kept = dict(old)
    levels = {(q.subject[1], q.options) for q in old if q.kind in ("set", "effect in units")}
    for (alpha, options), is_total in itertools.product(levels, (False, True)):
        at = "total" if is_total else "mean"
        sums = old.get(Question("observed", (*dates["times"][[0, -1]].tolist(), is_total)))
        if sums is None and fit.specification is not None:
            sums = _observed_sums(fit, is_total)
        for scale in SCALES:
            with contextlib.suppress(ValueError, KeyError):  # that one was never asked
                parts = _KeptParts(record, alpha, options, mean)
                answer = parts.effect(total if is_total else mean, sums, scale, is_total)
                conf_set = replace(answer.conf_set, name=f"{at} effect{SCALE_NAMES[scale]}")
                question = Question("effect", (*_window(fit, at, None), alpha, scale), options)
                kept[question] = Effect(answer.estimate, conf_set, answer.pvalue)


def _observed_sums(fit: Fit, is_total: bool) -> State:
    """Up to format 3, the observed outcomes of a mean or a total came from the data."""
    treated = TreatedCells(fit.data)
    cells = treated.between(*treated.periods[:2])
    cells = Cells(*(part[cells.weights > 0] for part in cells))
    shares = np.full(len(cells.times), 1 if is_total else 1 / len(cells.times))
    return {"observed": shares * cells.observed, "shares": shares, "loads": treated.loads(cells)}


class _KeptParts(NamedTuple):
    """The sets and the tests in an older record, at one level and for one method."""

    record: Fit
    alpha: float
    options: Options
    mean: Array

    def linear(self, loads: Array) -> Answer:
        answer = linear_effect(self.record, loads, self.alpha, self.options, False)
        # A multiple of the mean effect had its test.
        is_mean = direction_key(loads[None]) == direction_key(self.mean[None])
        target = self.record.parameters.on_coefficients((self.mean if is_mean else loads)[None])
        test = self.record.answers.kept.get(Question("test", (target.key, 0), self.options))
        return Answer(*answer, test.pvalue if test else np.nan)

    def effect(self, loads: Array, sums: State | None, scale: str, is_total: bool) -> Answer:
        outcome = self.record.parameters.outcome
        outcome.check_scale(scale, "")
        if scale == "linear":
            return self.linear(loads)
        if scale == "percent" and not (is_total or outcome.is_linear):
            return mapped(self.linear(loads), outcome.percent)
        if sums is None:
            raise KeyError
        # In a panel, the outcome's units counted every row, and the linear scale every date.
        of_rows = sums["shares"] @ sums["loads"]
        loads = loads if np.allclose(of_rows, loads, rtol=1e-12, atol=0) else of_rows
        change = self.linear(loads) if outcome.is_linear else self._in_units(**sums)
        return change if scale == "units" else in_percent(change, sums["observed"].sum())

    def _in_units(self, observed: Array, shares: Array, loads: Array) -> Answer:
        outcome = self.record.parameters.outcome
        change = ChangeInUnits(outcome, observed / shares, shares, loads)
        if change.is_monotone:
            return mapped(self.linear(change.directions[0]), change.along)
        counted = (observed > 0) & loads.any(axis=1)
        natural = getattr(outcome, "log_base", 1.0) * loads[counted]
        digest = hashlib.sha256(observed[counted].tobytes() + natural.tobytes()).hexdigest()
        kept = self.record.answers.kept
        conf_set = kept[Question("effect in units", (digest, self.alpha), self.options)]
        pvalue = kept.get(Question("no effect in units", (digest,), self.options), np.nan)
        estimate = change(change.directions @ self.record.estimate.coefficients[:, None])
        return Answer(float(estimate[0]), conf_set, pvalue)
