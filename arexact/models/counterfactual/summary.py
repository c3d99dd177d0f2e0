"""The summary of ``Counterfactual``: the answer in a sentence, and what it rests on."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arexact._validation import Withheld, first_few
from arexact.fitting.fit import Fit
from arexact.inference.answers import Question
from arexact.inference.effect import Effect
from arexact.models.counterfactual.procedures import RolloutProcedures, procedures_of
from arexact.models.counterfactual.study import Study
from arexact.processes.dates import Dates
from arexact.report.checks import residual_checks
from arexact.report.summary import end_labels
from arexact.report.tables import Summary, Table
from arexact.report.text import p_equals, sample_notes, significant, small_as_bound
from arexact.specification.outcomes.reading import Unstated

_WEIGHTS_SHOWN = 5
# A check of the earlier rows fails at this level.
_CHECK_LEVEL = 0.05
# Units whose means differ by more than this factor should be compared in logarithms.
_UNLIKE_SIZES = 10


class Facts(NamedTuple):
    """What the summary needs of the data. It is saved, so that one prints without them."""

    outcome_name: str
    first: str
    last: str
    n_later: int
    n_controls: int
    n_treated: int
    method: str
    errors: str
    conditions: str
    has_percent: bool
    notes: list[str]
    # For a panel that is not fitted as one series: whether its units were drawn by design.
    is_drawn: bool | None = None


def _rollout_facts(fit: Fit, procedures: RolloutProcedures) -> Facts:
    panel = procedures.units.panel()
    outcome = fit.parameters.outcome
    treated = panel.treated
    is_counted = panel.is_started & (panel.times[:, None] <= panel.lasts)
    rows = np.flatnonzero(is_counted.any(axis=1))
    n_starts = len(np.unique(panel.starts[treated]))
    notes = [
        f"{len(treated)} of {len(panel.labels)} units are treated, from {n_starts} date(s): "
        f"{first_few(panel.labels[unit] for unit in treated)}. A mean effect is over their "
        f"treated rows{', weighted' if np.ptp(panel.weights) else ''}, and a total is the sum. "
        "Each unit is a control until its start.",
        *fit.data.source.sample.notes,
        *panel.notes,
        *panel.wild_notes(),
    ]
    if holes := np.unique(
        panel.times[(is_counted & np.isnan(panel.responses)).nonzero()[0]]
    ).tolist():
        dates = first_few(map(panel.timeline.label_at, holes))
        notes.append(
            f"Treated rows are absent on {len(holes)} date(s), which the mean leaves out: {dates}."
        )
    if n_absent := int(np.isnan(panel.responses).sum()):
        notes.append(
            f"{n_absent} cell(s) are absent. As controls, they are filled "
            "from their own unit and the common path."
        )
    if names := fit.parameters.regressor_names:
        pairs = (f"{name} {significant(value)}" for name, value in zip(names, panel.coefficients))
        notes.append(f"The covariates' coefficients: {first_few(pairs, 10)}.")
    process = procedures.units.errors.on(Dates.regular(len(panel.times)))
    return Facts(
        outcome.units_name(fit.parameters.endog_name),
        panel.timeline.label(rows[0]),
        panel.timeline.label(rows[-1]),
        len(rows),
        len(panel.labels) - len(treated),
        len(treated),
        procedures.default,
        "panel",
        f"{process.conditions()}, in independent units of one variance",
        outcome.has_percent
        and (not outcome.is_linear or bool(np.nanmean(panel.responses[is_counted]) > 0)),
        notes,
        procedures.units.sets() is not None,
    )


def facts_of(fit: Fit) -> Facts:
    def answer() -> dict[str, Any]:
        if isinstance(fit.procedures, RolloutProcedures):
            return _rollout_facts(fit, fit.procedures)._asdict()
        procedures = procedures_of(fit)
        study = procedures.study
        outcome = fit.parameters.outcome
        label = study.series.timeline.label
        observed = study.observed.mean(axis=1)[study.n_earlier :][: study.stop]
        notes = [
            *sample_notes(fit.data),
            *_notes_on_holes(study),
            *_notes_on_sizes(study, outcome.is_linear),
        ]
        notes[0] = notes[0].replace("Rows:", "Earlier rows:")
        if not study.n_controls:
            checks = residual_checks(fit, takes_lags=False)
            notes += [check.advice for check in checks if check.pvalue <= _CHECK_LEVEL]
        return Facts(
            outcome.units_name(fit.parameters.endog_name),
            label(study.n_earlier),
            label(study.n_earlier + study.stop - 1),
            study.stop,
            study.n_controls,
            study.treated.shape[1],
            procedures.default,
            procedures.equation.process.name,
            procedures.equation.process.conditions(),
            outcome.has_percent and (not outcome.is_linear or bool((observed > 0).all())),
            notes,
        )._asdict()

    return Facts(**fit.answer(Question("facts"), answer))


def _notes_on_holes(study: Study) -> list[str]:
    series = study.series
    periods = series.open_periods(study.periods.start, study.periods.last)
    holes = np.setdiff1d(periods, study.later_times).tolist()
    if not holes:
        return []
    dates = first_few(map(series.timeline.label_at, holes))
    return [f"Treated rows: {len(holes)} date(s) are gaps, which the mean leaves out: {dates}."]


def _notes_on_sizes(study: Study, is_linear: bool) -> list[str]:
    if study.series.controls is None or not is_linear:
        return []
    units = np.hstack([study.treated, study.series.controls])
    sizes = units[: study.n_earlier].mean(axis=0)
    if units.min() < 0 or sizes.max() < _UNLIKE_SIZES * sizes.min():
        return []
    return [
        f"Warning: the largest unit is {sizes.max() / sizes.min():,.0f} times the smallest. Units "
        "of such different sizes are not alike in their errors, and give long sets. Pass log=True, "
        "or compare rates."
    ]


def shown_effects(fit: Fit) -> dict[str, tuple[str, str]]:
    """The rows of the table: each label, with the ``at`` and the ``scale`` of its effect."""
    outcome = fit.parameters.outcome
    if outcome.is_linear:
        rows = {"Mean effect": ("mean", "linear"), "Total effect": ("total", "linear")}
    else:
        label = "Log rate ratio" if outcome.is_rate else "Mean effect, in logarithms"
        rows = {label: ("mean", "linear"), "Total effect, in units": ("total", "units")}
    return rows | (
        {"Mean effect, in percent": ("mean", "percent")} if facts_of(fit).has_percent else {}
    )


def summarise(
    fit: Fit,
    effects: dict[str, Effect | Withheld],
    weights: pd.Series,
    alpha: float,
    method: str | None,
) -> Summary:
    facts = facts_of(fit)
    method = method or facts.method
    model = f"Counterfactual{fit.parameters.outcome.label}"
    header = [
        ["Dep. Variable:", fit.parameters.endog_name, "Earlier rows:", str(fit.estimate.nobs)],
        ["Model:", f"{model}, {facts.errors}", "Treated rows:", str(facts.n_later)],
        ["Learned from:", fit.parameters.span, "Controls:", str(facts.n_controls)],
        ["Compared over:", f"{facts.first} - {facts.last}", "Method:", method],
    ]
    rows = []
    reasons: list[str] = []
    for label, effect in effects.items():
        if isinstance(effect, Withheld):
            rows.append([label, "", "", "", "", "withheld"])
            if not any(str(effect) in reason for reason in reasons):
                reasons.append(f"{label} is withheld. {effect}")
        else:
            pvalue = small_as_bound(f"{effect.pvalue:.3f}")
            rows.append([label, *_numbers(effect), pvalue, effect.guarantee])
    tables = [Table(rows, "lrrrrr", ["", "estimate", *end_labels(alpha), "p-value", "guarantee"])]
    if len(weights):
        largest = weights.iloc[
            np.argsort(-weights.abs().to_numpy(), kind="stable")[:_WEIGHTS_SHOWN]
        ]
        lines = [[str(name), f"{weight:.3f}"] for name, weight in largest.items()]
        tables.append(Table(lines, "lr", [f"Largest of {len(weights)} control weights", "weight"]))
    notes = [*reasons, *_assumptions(fit, facts, method), *facts.notes]
    lead = _answer(facts, list(effects.values()), alpha, fit.parameters.outcome.is_linear)
    return Summary("Counterfactual Results", [*tables, Table(header, "lrlr")], notes, lead)


def _numbers(effect: Effect) -> list[str]:
    low, high = effect.conf_set.hull
    return [significant(value, high - low) for value in (effect.estimate, low, high)]


def _answer(facts: Facts, effects: list[Effect | Withheld], alpha: float, is_linear: bool) -> str:
    """The mean effect in a sentence: in percent where that has a bounded set, and else plain."""
    effect = effects[-1] if facts.has_percent else effects[0]
    if is_linear and not (isinstance(effect, Effect) and effect.conf_set.is_bounded):
        effect = effects[0]
    if isinstance(effect, Withheld):
        return f"The effect is withheld. {effect}"
    unit = "" if effect is effects[0] else "%"
    estimate, low, high = (text + unit for text in _numbers(effect))
    side = "below" if effect.estimate < 0 else "above"
    verdict = (
        "That could be chance." if effect.pvalue > alpha else "That is more than chance explains."
    )
    return (
        f"From {facts.first} to {facts.last}, {facts.outcome_name} was on average "
        f"{estimate.lstrip('-')} {side} its counterfactual ({100 * (1 - alpha):g}% set: {low} to "
        f"{high}; {p_equals(small_as_bound(f'{effect.pvalue:.3f}'))}). {verdict}"
    )


def _assumptions(fit: Fit, facts: Facts, method: str) -> list[str]:
    notes = [
        "The counterfactual is what would have followed without the intervention. Anything else "
        "that changed at that date counts as part of the effect."
    ]
    if method == "permutation" and facts.is_drawn:
        notes.append(
            "The test is among the sets of units that could have been drawn, so it is exact by "
            "design, for any units and errors."
        )
    elif method == "permutation":
        notes.append(
            'Method "permutation" keeps its level where the units are exchangeable: apart from the '
            "intervention, the treated one could as well have been any other. It assumes nothing "
            "about the errors."
        )
        if facts.n_treated > 1:
            notes[-1] += (
                " It is exact for no effect, and cautious for the mean of effects that differ."
            )
    else:
        notes.append(
            "Assumes strictly exogenous regressors and, without the intervention, "
            f"{facts.conditions}."
        )
    if facts.n_controls:
        notes[0] += " The controls must not be affected."
    if facts.n_controls and method == "shortest" and facts.is_drawn is None:
        notes.append(
            'Method "shortest" is valid on average over the control weights, which are taken to be '
            "normal around equal ones. For one particular set of weights it need not be."
        )
    outcome = fit.parameters.outcome
    if isinstance(outcome, Unstated):
        notes.append('For the effect in percent, pass log=False, log=True or log="already".')
    if outcome.is_rate:
        notes.append("Asymptotic: the variance of each count comes from its fitted mean.")
    elif not outcome.is_linear:
        notes.append("A total in units is not linear in the logarithms, so its set is asymptotic.")
    return notes
