"""The summary of a fit: each figure with its guarantee, and what needs explaining."""

import math
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from arexact._validation import fraction, listed, progress_bar
from arexact.base.input.sample import Sample
from arexact.base.results.exact import ExactResults
from arexact.base.results.tables import Summary, Table
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import NoSuchTestError, Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.targets import HalfLife
from arexact.kernel.progress import share, steps

Row = tuple[ConfidenceSet, ExactTestResult]


class SummaryResults(ExactResults):
    """Tables of the estimates, their sets and their p-values."""

    _title: ClassVar[str]
    _leads_with_persistence: ClassVar[bool] = False
    _points_to_gls: ClassVar[bool] = False
    _advice_if_unbounded: ClassVar[str] = ""

    def _rows(self, alpha: float, options: Options, names: list[str] | None = None) -> list[Row]:
        """The set and the test of zero for each parameter, or for those named."""
        each = zip(self._parameters.names, self._each_parameter(options))
        rows = []
        for target, own in steps([asked for name, asked in each if names is None or name in names]):
            found, test = (
                self._answers.confidence_set(target, alpha, own, False),
                self._test(target, 0, own),
            )
            if test.pvalue <= alpha and 0 in found:
                # Zero lies in a gap, which the notes show.
                found = self._answers.confidence_set(target, alpha, own)
            rows.append((found, test))
        return rows

    def summary_frame(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """The table of coefficients as a DataFrame.

        Parameters
        ----------
        alpha, method, progress, **options
            As in :meth:`conf_int`.

        Returns
        -------
        DataFrame
            Columns ``coef``, ``std err`` (asymptotic), ``pvalue``, ``lower``, ``upper``,
            ``guarantee`` and ``method``.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.ARErrorsRegression.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> res.summary_frame()["guarantee"].tolist()
        ['conservative', 'conservative']
        """
        with progress_bar(progress):
            rows = self._rows(fraction("alpha", alpha), self._options(method, options))
        names = ["coef", "std err", "pvalue", "lower", "upper", "guarantee", "method"]
        lines = [
            (value, error, test.pvalue, *found.hull, found.guarantee, found.method)
            for value, error, (found, test) in zip(self._values, self.bse, rows)
        ]
        return pd.DataFrame(lines, self._parameters.names, names)

    def summary(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> Summary:
        """The estimates, each interval with its guarantee, the unit-root test and the assumptions.

        Parameters
        ----------
        alpha, method, progress, **options
            As in :meth:`conf_int`.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text()``, ``as_html()`` or ``as_latex()``.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.ARErrorsRegression.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> "conservative" in res.summary().as_text()
        True
        """
        alpha, chosen = fraction("alpha", alpha), self._options(method, options)
        facts = self._remember(("facts",), Options(), self._facts)
        with progress_bar(progress):
            with share(0.8):
                rows = self._rows(alpha, chosen)
            own = self._each_parameter(chosen)[self._parameters.ar_start][1]
            total = self._answers.confidence_set(
                self._parameters.on_ar(np.ones(self._parameters.lags)), alpha, own, False
            )
            unit_root = self._unit_root_for_summary(own) if facts["has_unit_root"] else None
        tables = [
            self._coefficient_table(dict(zip(self._parameters.names, rows)), alpha),
            self._persistence_table(total, unit_root, own),
        ]
        simulates = any("draws" in test.details for _, test in rows)
        return Summary(
            self._title,
            [self._header(simulates), *(tables[::-1] if self._leads_with_persistence else tables)],
            [
                *facts["notes"],
                *self._unit_notes(),
                *self._notes(rows, facts["has_unit_root"], total, own),
            ],
        )

    def _unit_root_for_summary(self, options: Options) -> ExactTestResult:
        try:
            return self.test_unit_root(**options.given)
        except NoSuchTestError:
            return self.test_unit_root()

    def _facts(self) -> dict[str, Any]:
        model, procedures = self._with_data(), self._procedures
        notes = [procedures.assumptions(), *_sample_notes(model._sample)]
        if model._own_lag is not None:
            notes.append(model._own_lag_note())
        rows = model._first_row + len(model._equation.endog)
        if rows < len(model.endog):
            notes.append(model._rounding_note(rows))
        if procedures.space.bounded and (np.abs(self.roots) < 1 - 1e-6).any():
            notes.append(
                f'The estimate is explosive, which roots="{model.roots}" excludes from the sets.'
            )
        return {"notes": notes, "has_unit_root": procedures.space.has_unit_root}

    def _header(self, simulates: bool) -> Table:
        parameters = self._parameters
        lines = [
            ["Dep. Variable:", parameters.endog_name, "No. Observations:", str(self.nobs)],
            [
                "Model:",
                f"{type(self.model).__name__}({parameters.lags})",
                "Log Likelihood:",
                f"{self.llf:.3f}",
            ],
            ["Method:", self._estimate.method, "AIC:", f"{self.aic:.3f}"],
            ["Sample:", parameters.span, "BIC:", f"{self.bic:.3f}"],
            [
                "Roots:",
                parameters.roots,
                "S.D. of innovations:",
                number_text(math.sqrt(self.sigma2)),
            ],
        ]
        if simulates or self._seeded:
            lines.append(["Seed:", str(self.seed), "Draws:", str(self.draws)])
        return Table(lines, "lrlr")

    def _coefficient_table(self, rows: dict[str, Row], alpha: float) -> Table:
        header = [
            "",
            "coef",
            "std err",
            "p-value",
            f"[{alpha / 2:g}",
            f"{1 - alpha / 2:g}]",
            "guarantee",
        ]
        estimates = dict(zip(self._parameters.names, zip(self._values, self.bse)))
        lines = [
            [
                name,
                *map(number_text, estimates[name]),
                pvalue_text(test),
                *map(number_text, found.hull),
                found.guarantee,
            ]
            for name, (found, test) in rows.items()
        ]
        return Table(lines, "lrrrrrr", header)

    def _persistence_table(
        self, total: ConfidenceSet, unit_root: ExactTestResult | None, options: Options
    ) -> Table:
        lines = [["Persistence", number_text(self.persistence), set_text(total), total.guarantee]]
        if len(self._estimate.errors) == 1:
            periods = HalfLife().confidence_set(self._answers, total.alpha, options)
            estimate = number_text(HalfLife().estimate(self._estimate))
            lines.append(["Half-life", estimate, set_text(periods), total.guarantee])
        if unit_root is not None:
            side = "against < 1" if "smaller" in unit_root.alternative else "two-sided"
            lines.append(
                [
                    f"Unit root, {side}",
                    "",
                    f"p = {pvalue_text(unit_root)}".replace("= <", "< "),
                    unit_root.guarantee,
                ]
            )
        header = ["", "estimate", f"{100 * (1 - total.alpha):g}% set or test", "guarantee"]
        return Table(lines, "lrrr", header)

    def _unit_notes(self) -> list[str]:
        unit, names = self._parameters.unit, self._parameters.regressor_names
        slopes = [name for name in names if name == "trend" or name.startswith("slope_change")]
        parts = [f"the half-life is in {unit}s"] * (len(self._estimate.errors) == 1)
        parts += [f"{' and '.join(slopes)} {'are' if slopes[1:] else 'is'} per {unit}"] * bool(
            slopes
        )
        return [f"Units: {'; '.join(parts)}."] if unit and parts else []

    def _wider_set(self, found: ConfidenceSet, total: ConfidenceSet, options: Options) -> str:
        """The AR set behind a projection, where the table's would seem to contradict it."""
        if 1 in total or "split" not in found.details:
            return ""
        alpha, persistence = (
            found.details["split"] * found.alpha,
            self._parameters.on_ar(np.ones(self._parameters.lags)),
        )
        text = f" The projection uses the wider {100 * (1 - alpha):g}% set for persistence"
        try:
            return f"{text}, {self._answers.confidence_set(persistence, alpha, options, False)}."
        except ValueError:  # a file of format 1, saved without its data
            return f"{text}."

    def _notes(
        self, rows: list[Row], testable: bool, total: ConfidenceSet, options: Options
    ) -> list[str]:
        parameters = self._parameters
        sets = dict(zip(parameters.names, (found for found, _ in rows)))
        ar_set = sets[parameters.ar_names[0]]
        others = dict.fromkeys(sets[name].method for name in parameters.regressor_names)
        notes = [f"AR coefficients: {ar_set.method}."]
        if list(others) == [ar_set.method]:
            notes = [f"All coefficients: {ar_set.method}."]
        elif others:
            notes[0] += f" Others: {'; '.join(others)}."
        notes[0] += " Standard errors are asymptotic."
        if any(found.details.get("searched") for found in sets.values()):
            notes[0] += " Projections and their p-values rest on a numerical search."
        if self._points_to_gls and any(
            "draws" not in sets[name].details for name in parameters.names
        ):
            notes.append("GLSExact gives short intervals that are valid for all these parameters.")
        if not testable:
            notes.append("A stationary start without a constant has no unit root to test.")
        if empty := [name for name, found in sets.items() if found.is_empty]:
            notes.append(
                f"The set is empty for {', '.join(empty)}: the data reject the model at every "
                "value, which is all that small p-values then show. It may need more lags, other "
                f"regressors{'' if parameters.roots == 'any' else ' or wider roots='}."
            )
        unbounded = [name for name, found in sets.items() if not found.is_bounded]
        if unbounded and not ar_set.is_bounded:
            notes.append(
                f"The set is unbounded for {', '.join(unbounded)}: the data do not exclude "
                "arbitrarily large AR coefficients."
            )
        elif unbounded:
            notes.append(
                f"The set is unbounded for {', '.join(unbounded)}: not identified at a unit root "
                "or another AR vector that the data do not "
                f"exclude.{self._wider_set(sets[unbounded[0]], total, options)}"
            )
        notes += notes_on_pieces(dict(zip(sets, rows)))
        if parameters.roots == "any" and max(map(abs, ar_set.hull)) > 1.2 * max(
            1, *abs(self._estimate.ar)
        ):
            notes.append(
                "A root and its reciprocal give the same autocorrelations, so the sets can hold "
                'explosive mirror images. roots="nonexplosive" rules them out.'
            )
        if parameters.roots == "any" and unbounded and self._advice_if_unbounded:
            notes.append(self._advice_if_unbounded)
        return notes


def number_text(value: float) -> str:
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e5 else f"{value:.3e}"


def set_text(found: ConfidenceSet) -> str:
    return "empty" if found.is_empty else str(found)


def pvalue_text(test: ExactTestResult) -> str:
    """A p-value at the least that a calibration can reach is only an upper bound."""
    if test.pvalue <= test.details.get("least_pvalue", -1):
        return f"<{math.ceil(1000 * test.pvalue) / 1000:.3f}"
    return f"{test.pvalue:.3f}"


def notes_on_pieces(rows: dict[str, Row]) -> list[str]:
    return [
        f"The set for {name} is in pieces, {found}; the table shows its hull."
        for name, (found, _) in rows.items()
        if len(found.intervals) > 1
    ]


def _sample_notes(sample: Sample) -> list[str]:
    notes, dates = [], sample.dates
    if sample.timeline.columns:
        notes.append(f"The rows are dated by {listed(sample.timeline.columns)}.")
    if dates.is_panel:
        notes.append(f"A panel of {len(dates.firsts)} units, whose constants are not shown.")
    if dates.has_gaps:
        notes.append(
            f"The sample has {(dates.steps > 1).sum()} gap(s), of "
            f"{dates.lengths.sum() - len(dates)} missing period(s) in all. The likelihood is that "
            "of the observed rows: nothing is filled in or joined."
        )
    return notes
