"""The summary of ``GLSExact``, for a reader who does not know the methods."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from arexact.effects.by_terms import MEAN_EFFECT, headline_loads, linear_effect, quantity
from arexact.fitting.fit import Fit
from arexact.fitting.procedures import calibrated_procedures
from arexact.inference.answers import WALD, Question
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import Answer
from arexact.inference.method import Options
from arexact.inference.wald import wald_moments
from arexact.kernel.progress import share, steps
from arexact.report.checks import residual_checks
from arexact.report.misuse import misuse_notes
from arexact.report.summary import (
    WITHHELD,
    answer_or_reason,
    answered,
    end_labels,
    is_slope,
    notes_on_pieces,
    notes_on_sides,
    parameter_rows,
    persistence_table,
    unit_notes,
)
from arexact.report.tables import Summary, Table
from arexact.report.text import (
    p_equals,
    pvalue_text,
    sample_notes,
    significant,
    small_as_bound,
)

_TITLE = "Regression with Autocorrelated Errors: Calibrated Results"
# A check of the residuals fails at this level.
_CHECK_LEVEL = 0.05
# A set this many times longer than the Wald interval needs explaining.
_LONG = 1.5
# Beyond this many rows, the sets under drift would take longer than the rest of the summary.
_MOST_ROWS_FOR_DRIFT = 600
_AMONG_CONTROLS = (
    "The mean effect is Counterfactual's: it may have any shape, and is ranked among reassignments "
    "of the starts. The coefficients of the intervention's terms assume their shape, and "
    "independent units."
)
_PERIODS_IN_YEAR = {"month": 12, "quarter": 4}


class Facts(NamedTuple):
    """What the summary needs of the data. It is saved, so that one prints without them.

    ``dummies`` are folded into one line, as ``dummies_label``; ``are_levels`` says that they have
    no reference level. ``under_drift`` lists the quantities of the second table. That assumes AR(1)
    alone if the first ``is_typical``, and else a level that drifts.
    """

    errors: str
    notes: list[str]
    has_unit_root: bool
    has_intervention: bool
    dummies: list[str]
    dummies_label: str
    are_levels: bool
    checks: list[tuple[str, float, str]]
    under_drift: list[str]
    is_typical: bool = False


class Line(NamedTuple):
    """One quantity of a table, with its asymptotic standard error."""

    name: str
    answer: Answer
    error: float


def summarise(
    fit: Fit,
    model_name: str,
    alpha: float,
    options: Options,
    seasonals: bool,
    mean_effect: Callable[[], Answer] | None,
) -> Summary:
    """``mean_effect`` gives that effect, where it does not come from the regression's terms."""
    facts = _facts(fit)
    parameters = fit.parameters
    folded = [] if seasonals else facts.dummies
    # Error parameters that cannot be asked about have estimates alone.
    names = parameters.regressor_names if parameters.dynamics_refusal else parameters.names
    with share(0.4):
        rows = parameter_rows(fit, alpha, options, [name for name in names if name not in folded])
    standard_errors = dict(zip(parameters.names, fit.standard_errors))
    lines = [Line(name, row, standard_errors[name]) for name, row in rows.items()]
    coefficients = _table(fit, lines, "coef", alpha)
    rows, reasons = answered(rows)
    lines = [line for line in lines if line.name in rows]
    if folded:
        with share(0.2):
            coefficients.rows.append(_joint_row(fit, facts, options))
    with share(0.2):
        if mean_effect is None:
            effects = _effect_lines(fit, alpha, options) if facts.has_intervention else []
        else:
            effects = [Line("Mean effect", answer_or_reason(mean_effect, alpha), math.nan)]
            reasons += [*answered({"": effects[0].answer})[1], _AMONG_CONTROLS]
    with share(0.3):
        errors, error_notes = _error_table(fit, facts, rows, alpha, options)
    tables = [_header(fit, model_name, facts), coefficients, errors]
    if effects:
        tables.insert(1, _table(fit, effects, "estimate", alpha))
        effects = [line for line in effects if line.answer.guarantee != WITHHELD]
    if parameters.outcome.is_rate:
        tables.append(_ratio_table(fit, [*effects, *lines], alpha))
    notes = [*reasons, *facts.notes, *unit_notes(parameters), _guarantee_note(fit, rows, options)]
    if options.method != WALD:
        notes += error_notes + notes_on_pieces(rows)
        if facts.under_drift and fit.can_answer(Question("under drift", (alpha,))):
            block, drift_notes = _drift_block(fit, facts, [*effects, *lines], alpha)
            tables += [block] * bool(block.rows)
            notes += drift_notes * bool(block.rows)
    for label, pvalue, advice in facts.checks:
        errors.rows.append([label, "", p_equals(small_as_bound(f"{pvalue:.3f}")), "asymptotic"])
        if pvalue <= _CHECK_LEVEL:
            notes.append(advice)
    return Summary(_TITLE, tables, notes)


def _facts(fit: Fit) -> Facts:
    return Facts(**fit.answer(Question("summary facts"), lambda: _facts_of_data(fit)._asdict()))


def _facts_of_data(fit: Fit) -> Facts:
    data = fit.data
    procedures = calibrated_procedures(fit)
    process = procedures.equation.process
    dummies = data.date_dummies()
    columns = data.regressors[:, [data.terms.names.index(name) for name in dummies]]
    is_one_a_date = len(np.unique(columns, axis=0)) == len(np.unique(data.sample.times))
    under_drift = []
    if (
        process.dimension == 1
        and procedures.among_controls is None
        and process.has_constant
        and len(process.dates) <= _MOST_ROWS_FOR_DRIFT
    ):
        varies = np.ptp(data.regressors, axis=0) > 0
        under_drift = [MEAN_EFFECT] if data.terms.schedule.starts else []
        under_drift += [
            name
            for name, is_varying in zip(data.terms.names, varies)
            if is_varying and name not in dummies + data.terms.wave_names
        ]
    if fit.estimate.nobs < len(fit.values) + len(process.dates.firsts) + 5:
        under_drift = []  # too few rows for one more parameter
    return Facts(
        errors=process.name,
        notes=[procedures.assumptions(), *sample_notes(data), *misuse_notes(fit)],
        has_unit_root=process.space.has_unit_root,
        has_intervention=bool(data.terms.schedule.starts),
        dummies=dummies,
        dummies_label="time effects" if is_one_a_date else "seasonals",
        are_levels=bool(columns.any(axis=1).all()),
        checks=[(label, pvalue, advice) for label, pvalue, advice in residual_checks(fit)],
        under_drift=under_drift,
        is_typical=procedures.allowance.typical,
    )


def _header(fit: Fit, model_name: str, facts: Facts) -> Table:
    parameters = fit.parameters
    estimate = fit.estimate
    model = model_name + parameters.outcome.label
    lines = [
        ["Dep. Variable:", parameters.endog_name, "No. Observations:", str(estimate.nobs)],
        ["Model:", f"{model}, {facts.errors}", "REML Log Lik.:", f"{estimate.llf:.3f}"],
        ["Sample:", parameters.span, "AIC:", f"{fit.criterion(2):.3f}"],
        [
            "Seed, draws:",
            f"{fit.seed}, {fit.draws}",
            "Innovation S.D.:",
            significant(math.sqrt(fit.sigma2)),
        ],
    ]
    return Table(lines, "lrlr")


def _numbers(estimate: float, low: float, high: float) -> list[str]:
    return [significant(value, high - low) for value in (estimate, low, high)]


def _by_year(fit: Fit, name: str) -> list[tuple[str, int]]:
    """The labels under which a quantity is shown, and its factor under each."""
    periods = _PERIODS_IN_YEAR.get(fit.parameters.unit or "")
    return [(name, 1), ("  per year", periods)] if periods and is_slope(name) else [(name, 1)]


def _table(fit: Fit, lines: list[Line], heading: str, alpha: float) -> Table:
    rows = []
    for name, answer, error in lines:
        estimate, conf_set = answer
        if answer.guarantee == WITHHELD:
            rows.append([name, *[""] * 5, WITHHELD])
            continue
        for label, factor in _by_year(fit, name) if conf_set.is_bounded else [(name, 1)]:
            centre, *ends = _numbers(*(factor * value for value in (estimate, *conf_set.hull)))
            if conf_set.is_empty:
                ends = ["empty", ""]
            pvalue = small_as_bound(pvalue_text(answer))
            rows.append(
                [
                    label,
                    centre,
                    "" if math.isnan(error) else significant(factor * error),
                    pvalue,
                    *ends,
                    conf_set.guarantee,
                ]
            )
    header = ["", heading, "asy. s.e.", "p-value", *end_labels(alpha), "guarantee"]
    return Table(rows, "lrrrrrr", header)


def _joint_row(fit: Fit, facts: Facts, options: Options) -> list[str]:
    names = fit.parameters.names
    rows = np.eye(len(names))[[names.index(name) for name in facts.dummies]]
    if facts.are_levels:
        rows = rows[1:] - rows[0]
    target = fit.parameters.each.combined(rows)
    label = f"{len(facts.dummies)} {facts.dummies_label}, jointly"
    if fit.parameters.dynamics_refusal and np.isinf(wald_moments(fit.estimate, target)[1]).any():
        return [label, "", "", "", "", "", "absorbed"]
    joint = fit.test(target, 0, options)
    return [label, "", "", small_as_bound(pvalue_text(joint)), "", "", joint.guarantee]


def _effect_lines(fit: Fit, alpha: float, options: Options) -> list[Line]:
    lines = []
    for name, loads in steps(headline_loads(fit).items()):
        target = fit.parameters.on_coefficients(loads[None])
        error = math.sqrt(wald_moments(fit.estimate, target)[1].item())
        lines.append(
            Line(
                name,
                answer_or_reason(partial(fit.answer_for, target, alpha, options), alpha),
                error,
            )
        )
    return lines


def _ratio_table(fit: Fit, lines: list[Line], alpha: float) -> Table:
    rows = []
    for name, (estimate, conf_set), _ in lines:
        if conf_set.is_bounded and name not in ("const", "Intercept", "ar.L1"):
            label, factor = _by_year(fit, name)[-1]
            with np.errstate(over="ignore"):
                ratios = np.exp(factor * np.array([estimate, *conf_set.hull]))
            rows.append([name if factor == 1 else f"{name}, {label.strip()}", *_numbers(*ratios)])
    return Table(rows, "lrrr", ["", "rate ratio", *end_labels(alpha)])


def _error_table(
    fit: Fit, facts: Facts, rows: dict[str, Answer], alpha: float, options: Options
) -> tuple[Table, list[str]]:
    """What is known of the error process, and what that explains."""
    parameters = fit.parameters
    if parameters.dynamics_refusal:
        names = [*parameters.ar_names, *parameters.further_names]
        lines = [
            [name, significant(value), "", ""] for name, value in zip(names, fit.estimate.errors)
        ]
        note = parameters.further_note
        if absorbed := [name for name, row in rows.items() if not row.conf_set.is_bounded]:
            note += f" The drift absorbs {', '.join(absorbed)}: no set is bounded."
        return Table(lines, "lrrr", ["", "estimate", "test", "guarantee"]), [note] if note else []
    _, ar_options = fit.each_parameter(options)[parameters.ar_names[0]]
    total = fit.persistence_set(alpha, ar_options)
    unit_root = fit.test_unit_root(ar_options) if facts.has_unit_root else None
    notes = notes_on_sides(total, unit_root)
    if unit_root is not None:
        # Under typical drift, only the constant's set is long for want of a bound on persistence.
        unbounded = {name: row for name, row in rows.items() if not row.conf_set.is_bounded}
        notes += _notes_on_length(fit, unbounded if facts.is_typical else rows, total)
    return persistence_table(fit, total, unit_root, ar_options), notes


def _notes_on_length(fit: Fit, rows: dict[str, Answer], total: ConfidenceSet) -> list[str]:
    errors = dict(zip(fit.parameters.names, fit.standard_errors))
    usual = -2 * special.ndtri(total.alpha / 2)
    long = [
        name
        for name, row in rows.items()
        if name in fit.parameters.regressor_names
        and not np.ptp(row.conf_set.hull) < _LONG * usual * errors[name]
    ]
    if not long or (1 not in total and all(rows[name].conf_set.is_bounded for name in long)):
        return []
    subject = f"intervals for {', '.join(long)} are" if long[1:] else f"interval for {long[0]} is"
    return [
        f"The {subject} long because a unit root cannot be excluded"
        f"{'' if 1 in total else ' firmly enough'}. If you know that there is none, pass "
        "max_persistence."
    ]


def _guarantee_note(fit: Fit, rows: dict[str, Answer], options: Options) -> str:
    if options.method == WALD:
        return "These are Wald intervals, which can be far too short."
    if any(row.guarantee == "asymptotic" for row in rows.values()):
        return fit.parameters.outcome.approximation or "Standard errors are asymptotic too."
    return (
        "Conservative: an interval covers at least as often as it says, at the worst persistence "
        "that a numerical search finds. Standard errors are asymptotic."
    )


def _label(name: str) -> str:
    return "Mean effect" if name == MEAN_EFFECT else name


def _drift_block(
    fit: Fit, facts: Facts, lines: list[Line], alpha: float
) -> tuple[Table, list[str]]:
    """The second table, with the summary's quantities under the other rule, and its notes."""
    keyword = "drift=False" if facts.is_typical else 'drift="level"'
    first = {line.name: line.answer.conf_set for line in lines}

    def answer() -> dict[str, tuple[float, float, float]]:
        other = fit.variant(drift=False if facts.is_typical else "level")
        by_name = {}
        for name in steps([name for name in facts.under_drift if _label(name) in first]):
            loads = quantity(other, name).coefficients[0]
            estimate, interval = linear_effect(other, loads, alpha, Options(), False)
            by_name[name] = estimate, *interval.hull
        return by_name

    rows = []
    lost = []
    for name, (estimate, low, high) in fit.answer(
        Question("under drift", (alpha,)), answer
    ).items():
        label = _label(name)
        rows.append([label, *_numbers(estimate, low, high)])
        holds_zero = low <= 0 <= high
        if (0 in first[label]) != holds_zero and holds_zero != facts.is_typical:
            lost.append("the mean effect" if name == MEAN_EFFECT else name)
    notes = []
    if facts.is_typical:
        notes.append(
            "The first sets allow for a level that wanders; those with drift=False assume AR(1) "
            "errors alone, and find too many effects in real series."
        )
    if lost:
        notes.append(
            f"The evidence for {' and '.join(lost)} holds only if the level does not wander."
        )
    return Table(rows, "lrrr", [f"With {keyword}", "estimate", *end_labels(alpha)]), notes
