"""The summary of a fit: each figure with its guarantee, and what needs explaining."""

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd

from arexact._validation import MAX_LAGS, Withheld
from arexact.fitting.fit import Fit
from arexact.inference.answers import Question
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import Answer
from arexact.inference.method import NoSuchTestError, Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.quantities import HalfLife
from arexact.kernel.progress import share, steps
from arexact.report.tables import Summary, Table
from arexact.report.text import number_text, p_equals, pvalue_text, sample_notes, set_text
from arexact.specification.parameters import Parameters

# An AR set that reaches this many times past the estimate, or past one, may hold mirror images.
_MIRROR_REACH = 1.2
# What a table gives as the guarantee of a row that has no answer.
WITHHELD = "withheld"


class Layout(NamedTuple):
    """What differs between the summaries of the papers' models."""

    title: str
    leads_with_persistence: bool = False
    points_to_gls: bool = False
    # Whether any method draws random numbers, so that the seed is worth showing.
    simulates: bool = True
    # With more lags than this, their sets would take most of the time, and are left out.
    most_lags: int = MAX_LAGS


class Facts(TypedDict):
    """What a summary needs of the data. It is saved, so that one prints without them."""

    notes: list[str]
    has_unit_root: bool


def answer_or_reason(answer: Callable[[], Answer], alpha: float) -> Answer:
    """A table's row. One that is withheld has no numbers, and its reason for a method."""
    try:
        return answer()
    except Withheld as reason:
        return Answer(math.nan, ConfidenceSet((), alpha, WITHHELD, str(reason)))


def parameter_rows(
    fit: Fit, alpha: float, options: Options, names: Collection[str]
) -> dict[str, Answer]:
    each = fit.each_parameter(options)
    return {
        name: answer_or_reason(partial(fit.answer_for, each[name][0], alpha, each[name][1]), alpha)
        for name in steps(names)
    }


def answered(rows: dict[str, Answer]) -> tuple[dict[str, Answer], list[str]]:
    """The rows that are not withheld, and a note for each reason why others are."""
    reasons = [row.conf_set.method for row in rows.values() if row.guarantee == WITHHELD]
    kept = {name: row for name, row in rows.items() if row.guarantee != WITHHELD}
    return kept, [f"Withheld: {reason}" for reason in dict.fromkeys(reasons)]


def coefficient_frame(fit: Fit, alpha: float, options: Options) -> pd.DataFrame:
    rows = parameter_rows(fit, alpha, options, fit.parameters.names)
    names = ["coef", "std err", "pvalue", "lower", "upper", "guarantee", "method"]
    lines = [
        (value, error, row.pvalue, *row.conf_set.hull, row.guarantee, row.conf_set.method)
        for value, error, row in zip(fit.values, fit.standard_errors, rows.values())
    ]
    return pd.DataFrame(lines, list(rows), names)


def summarise(fit: Fit, model_name: str, layout: Layout, alpha: float, options: Options) -> Summary:
    facts = fit.answer(Question("facts"), lambda: facts_of(fit))
    parameters = fit.parameters
    shows_lags = parameters.lags <= layout.most_lags
    names = parameters.names if shows_lags else parameters.regressor_names
    with share(0.8):
        shown = parameter_rows(fit, alpha, options, names)
    rows, reasons = answered(shown)
    _, ar_options = fit.each_parameter(options)[fit.parameters.ar_names[0]]
    total = fit.persistence_set(alpha, ar_options)
    unit_root = _unit_root_test(fit, ar_options) if facts["has_unit_root"] else None
    tables = [
        _coefficient_table(fit, shown, alpha),
        persistence_table(fit, total, unit_root, ar_options),
    ]
    if layout.leads_with_persistence:
        tables.reverse()
    notes = [
        *reasons,
        *facts["notes"],
        *unit_notes(fit.parameters),
        *_method_notes(fit.parameters, rows, total, layout),
        *notes_on_sides(total, unit_root),
    ]
    if not shows_lags:
        notes.append(
            f'For one of the {parameters.lags} lags, ask conf_set("{parameters.ar_names[0]}"); for '
            "all of them, summary_frame(), which takes longer."
        )
    if not facts["has_unit_root"]:
        notes.append("A stationary start without a constant has no unit root to test.")
    notes += _notes_on_sets(fit, rows, total, ar_options)
    return Summary(layout.title, [_header(fit, model_name, layout.simulates), *tables], notes)


def facts_of(fit: Fit) -> Facts:
    space = fit.procedures.space
    notes = [fit.procedures.assumptions(), *sample_notes(fit.data)]
    if space.bounded and (np.abs(fit.roots) < 1 - 1e-6).any():
        notes.append(
            f'The estimate is explosive, which roots="{space.roots}" excludes from the sets.'
        )
    return {"notes": notes, "has_unit_root": space.has_unit_root}


def _unit_root_test(fit: Fit, options: Options) -> ExactTestResult:
    try:
        return fit.test_unit_root(options)
    except NoSuchTestError:
        return fit.test_unit_root(Options())


def _header(fit: Fit, model_name: str, simulates: bool) -> Table:
    parameters = fit.parameters
    estimate = fit.estimate
    lines = [
        ["Dep. Variable:", parameters.endog_name, "No. Observations:", str(estimate.nobs)],
        ["Model:", f"{model_name}({parameters.lags})", "Log Likelihood:", f"{estimate.llf:.3f}"],
        ["Method:", estimate.method, "AIC:", f"{fit.criterion(2):.3f}"],
        ["Sample:", parameters.span, "BIC:", f"{fit.criterion(math.log(estimate.nobs)):.3f}"],
        ["Roots:", parameters.roots, "S.D. of innovations:", number_text(math.sqrt(fit.sigma2))],
    ]
    if simulates:
        lines.append(["Seed:", str(fit.seed), "Draws:", str(fit.draws)])
    return Table(lines, "lrlr")


def end_labels(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def _coefficient_table(fit: Fit, rows: dict[str, Answer], alpha: float) -> Table:
    lines = []
    errors = dict(zip(fit.parameters.names, fit.standard_errors))
    for name, row in rows.items():
        if row.guarantee == WITHHELD:
            lines.append([name, *[""] * 5, WITHHELD])
            continue
        ends = ["empty", ""] if row.conf_set.is_empty else map(number_text, row.conf_set.hull)
        numbers = [number_text(row.estimate), number_text(errors[name]), pvalue_text(row), *ends]
        lines.append([name, *numbers, row.guarantee])
    header = ["", "coef", "std err", "p-value", *end_labels(alpha), "guarantee"]
    return Table(lines, "lrrrrrr", header)


def persistence_table(
    fit: Fit, total: ConfidenceSet, unit_root: ExactTestResult | None, options: Options
) -> Table:
    lines = [["Persistence", number_text(fit.persistence), set_text(total), total.guarantee]]
    if len(fit.estimate.errors) == 1:
        periods = HalfLife().confidence_set(fit.answers, total.alpha, options)
        estimate = number_text(HalfLife().estimate(fit.estimate))
        lines.append(["Half-life", estimate, set_text(periods), total.guarantee])
    if unit_root is not None:
        side = "against < 1" if "smaller" in unit_root.alternative else "two-sided"
        pvalue = p_equals(pvalue_text(unit_root))
        lines.append([f"Unit root, {side}", "", pvalue, unit_root.guarantee])
    header = ["", "estimate", f"{100 * (1 - total.alpha):g}% set or test", "guarantee"]
    return Table(lines, "lrrr", header)


def unit_notes(parameters: Parameters) -> list[str]:
    unit = parameters.unit
    slopes = [name for name in parameters.regressor_names if is_slope(name)]
    parts = []
    if len(parameters.names) == len(parameters.regressor_names) + 1:
        parts.append(f"the half-life is in {unit}s")
    if slopes:
        parts.append(f"{' and '.join(slopes)} {'are' if slopes[1:] else 'is'} per {unit}")
    return [f"Units: {'; '.join(parts)}."] if unit and parts else []


def is_slope(name: str) -> bool:
    return name == "trend" or name.startswith("slope_change")


def notes_on_sides(total: ConfidenceSet, unit_root: ExactTestResult | None) -> list[str]:
    if unit_root is None or unit_root.pvalue > total.alpha or 1 not in total:
        return []
    if "smaller" not in unit_root.alternative:
        return []
    return [
        "The set for persistence holds 1 though the unit-root test rejects it: the set is "
        "two-sided, and the test spends its whole level on one side."
    ]


def notes_on_pieces(rows: dict[str, Answer]) -> list[str]:
    return [
        f"The set for {name} is in pieces, {row.conf_set}; the table shows its outer ends."
        for name, row in rows.items()
        if len(row.conf_set.intervals) > 1
    ]


def _first_ar_set(
    parameters: Parameters, rows: dict[str, Answer], total: ConfidenceSet
) -> ConfidenceSet:
    """The set of the first lag, or that of the persistence where single lags are left out."""
    first = parameters.ar_names[0]
    return rows[first].conf_set if first in rows else total


def _method_notes(
    parameters: Parameters, rows: dict[str, Answer], total: ConfidenceSet, layout: Layout
) -> list[str]:
    ar_method = _first_ar_set(parameters, rows, total).method
    others = dict.fromkeys(
        row.conf_set.method for name, row in rows.items() if name in parameters.regressor_names
    )
    note = f"AR coefficients: {ar_method}."
    if list(others) == [ar_method]:
        note = f"All coefficients: {ar_method}."
    elif others:
        note += f" Others: {'; '.join(others)}."
    note += " Standard errors are asymptotic."
    if any(row.conf_set.details.get("searched") for row in rows.values()):
        note += " Projections and their p-values rest on a numerical search."
    if layout.points_to_gls and any("draws" not in row.conf_set.details for row in rows.values()):
        return [note, "GLSExact gives short intervals that are valid for all these parameters."]
    return [note]


def _notes_on_sets(
    fit: Fit, rows: dict[str, Answer], total: ConfidenceSet, options: Options
) -> list[str]:
    """Why some are empty, unbounded or in pieces."""
    parameters = fit.parameters
    ar_set = _first_ar_set(parameters, rows, total)
    notes = []
    if empty := [name for name, row in rows.items() if row.conf_set.is_empty]:
        which = "Every set is empty" if len(empty) == len(rows) else "The set is empty"
        if len(empty) < len(rows):
            which += f" for {', '.join(empty)}"
        wider = "" if parameters.roots == "any" else ", wider roots="
        notes.append(
            f"{which}: the data reject the model at every value, which is all that small "
            f"p-values then show. Try more lags{wider} or other regressors; plot_diagnostics() "
            "shows whether the errors are far from the assumed law."
        )
    unbounded = [name for name, row in rows.items() if not row.conf_set.is_bounded]
    if unbounded and not ar_set.is_bounded:
        notes.append(
            f"The set is unbounded for {', '.join(unbounded)}: the data do not exclude "
            "arbitrarily large AR coefficients."
        )
    elif unbounded:
        notes.append(
            f"The set is unbounded for {', '.join(unbounded)}: not identified at a unit root "
            "or another AR vector that the data do not "
            f"exclude.{_wider_set(fit, rows[unbounded[0]].conf_set, total, options)}"
        )
    notes += notes_on_pieces(rows)
    if parameters.roots == "any" and max(map(abs, ar_set.hull)) > _MIRROR_REACH * max(
        1, *abs(fit.estimate.ar)
    ):
        notes.append(
            "A root and its reciprocal give the same autocorrelations, so the sets can hold "
            'explosive mirror images. roots="nonexplosive" rules them out.'
        )
    return notes


def _wider_set(fit: Fit, conf_set: ConfidenceSet, total: ConfidenceSet, options: Options) -> str:
    """The AR set behind a projection, where the table's would seem to contradict it."""
    if 1 in total or "split" not in conf_set.details:
        return ""
    alpha = conf_set.details["split"] * conf_set.alpha
    text = f" The projection uses the wider {100 * (1 - alpha):g}% set for persistence"
    if not fit.can_answer(
        Question("set", (fit.persistence_target.key, alpha, fit.parameters.lags == 1), options)
    ):
        return f"{text}."
    return f"{text}, {fit.persistence_set(alpha, options)}."
