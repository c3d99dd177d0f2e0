"""The summary of ``GLSExact``, for a reader who does not know the methods."""

from typing import Any

import numpy as np
from scipy import special
from statsmodels.stats.diagnostic import acorr_ljungbox

from arexact._validation import flag, fraction, progress_bar, strict
from arexact.base.results.summary import Row, notes_on_pieces, pvalue_text
from arexact.base.results.tables import Summary, Table
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.progress import share
from arexact.models.gls.effects import EffectResults

# The residual check looks this many lags past the model's, or over two seasonal periods, but at no
# more than a fifth of the rows (a usual rule of thumb). It fails at this level.
_CHECKED_LAGS, _CHECK_LEVEL = 10, 0.05
# A set this many times longer than the Wald interval needs explaining.
_LONG = 1.5


class GLSSummary(EffectResults):
    """Regression coefficients, then the error process, then a check of the residuals."""

    _title = "Regression with Autocorrelated Errors: Calibrated Results"

    @strict
    def summary(  # type: ignore[override]
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        seasonals: bool = False,
    ) -> Summary:
        """Each estimate with its interval, p-value and guarantee, and the assumptions.

        Parameters
        ----------
        alpha, method, progress
            As in :meth:`conf_int`.
        seasonals : bool, default False
            Show each seasonal dummy, in place of one line for their joint test.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text()``, ``as_html()``, ``as_latex()`` or ``as_csv()``.

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> nile = sm.datasets.nile.load_pandas().data
        >>> "Ljung-Box" in arexact.GLSExact(nile.volume).fit().summary().as_text()
        True
        """
        alpha, chosen = fraction("alpha", alpha), self._options(method, {})
        facts, names = self._remember(("facts",), Options(), self._facts), self._parameters
        folded = [] if flag("seasonals", seasonals) else facts["seasonals"]
        shown = [name for name in names.names if name not in folded]
        with progress_bar(progress):
            with share(0.6):
                rows = dict(zip(shown, self._rows(alpha, chosen, shown)))
            own = self._each_parameter(chosen)[names.ar_start][1]
            total = self._answers.confidence_set(
                names.on_ar(np.ones(names.lags)), alpha, own, False
            )
            with share(0.2):
                unit_root = self.test_unit_root(**own.given) if facts["has_unit_root"] else None
            coefficients = self._coefficient_table(rows, alpha)
            if folded:
                with share(0.5):
                    joint = self._seasonal_test(folded, facts["seasonals_are_levels"], chosen)
                line = [
                    f"{len(folded)} seasonals, jointly",
                    "",
                    pvalue_text(joint),
                    "",
                    "",
                    joint.guarantee,
                ]
                coefficients.rows.append(line)
            errors = self._persistence_table(total, unit_root, own)
            effects = [self._effect_table(alpha, chosen)] if facts["has_intervention"] else []
        tables = [self._header(True), *effects, coefficients, errors]
        notes = [*facts["notes"], *self._unit_notes(), *self._explanations(rows, total, unit_root)]
        if check := facts["ljung_box"]:
            lags, pvalue = check
            errors.rows.append([f"Ljung-Box, {lags} lags", "", f"p = {pvalue:.3f}", "asymptotic"])
            if pvalue <= _CHECK_LEVEL:
                notes.append(
                    "The residuals are still autocorrelated (Ljung-Box), so the guarantees may not "
                    "hold. The model may need more lags, an MA term, seasonals or other regressors."
                )
        return Summary(self._title, tables, notes)

    def _coefficient_table(self, rows: dict[str, Row], alpha: float) -> Table:
        """Without standard errors, which would invite the invalid interval."""
        table = super()._coefficient_table(rows, alpha)
        header, *lines = ([*line[:2], *line[3:]] for line in table.lines)
        return Table(lines, table.align[:-1], header)

    def _seasonal_test(
        self, names: list[str], are_levels: bool, options: Options
    ) -> ExactTestResult:
        rows = np.eye(self.df_model)[[self._parameters.names.index(name) for name in names]]
        return self._test(
            self._parameters.each.combined(rows[1:] - rows[0] if are_levels else rows), 0, options
        )

    def _facts(self) -> dict[str, Any]:
        model, facts = self._with_data(), super()._facts()
        process, seasonals = model._equation.process, model._seasonal_names()
        innovations = self._innovations()
        wanted = max(
            _CHECKED_LAGS + process.dimension,
            2 * (model.period or model._sample.timeline.period() or 0),
        )
        lags = min(wanted, max(int(process.length) // 5, process.dimension + 1))
        check = None
        if lags < len(innovations) - 1:
            table = acorr_ljungbox(innovations, [lags], model_df=process.dimension)
            check = lags, float(table["lb_pvalue"].iloc[0])
        columns = [self._parameters.regressor_names.index(name) for name in seasonals]
        return facts | {
            "has_unit_root": process.has_unit_root,
            "seasonals": seasonals,
            "has_intervention": bool(model._starts),
            "seasonals_are_levels": bool(model._regressors[:, columns].any(axis=1).all()),
            "ljung_box": check,
        }

    def _explanations(
        self, rows: dict[str, Row], total: ConfidenceSet, unit_root: ExactTestResult | None
    ) -> list[str]:
        if total.guarantee == "asymptotic":
            return ["These are Wald intervals, which can be far too short."]
        notes = [
            "Conservative: an interval covers at least as often as it says, however persistent the "
            "errors are. The worst case comes from a numerical search, by simulation."
        ]
        errors = dict(zip(self._parameters.names, self.bse))
        usual = -2 * special.ndtri(total.alpha / 2)
        sets = {
            name: found
            for name, (found, _) in rows.items()
            if name in self._parameters.regressor_names
        }
        long = [
            name
            for name, found in sets.items()
            if not np.ptp(found.hull) < _LONG * usual * errors[name]
        ]
        if (
            long
            and unit_root is not None
            and (1 in total or not all(sets[name].is_bounded for name in long))
        ):
            noun, verb = ("intervals", "are") if long[1:] else ("interval", "is")
            notes.append(
                f"The {noun} for {', '.join(long)} {verb} long because a unit root cannot be "
                f"excluded{'' if 1 in total else ' firmly enough'}. If you know that there is "
                "none, pass max_persistence."
            )
        return notes + notes_on_pieces(rows)

    def remove_data(self) -> None:
        """Discard the data, after computing the default summary, ``conf_int`` and ``pvalues``.

        Those remain, with the estimates and every answer given so far. A new question raises an
        error.

        Examples
        --------
        >>> import arexact
        >>> res = arexact.GLSExact(arexact.datasets.load_nelson_plosser()["unemployment"]).fit()
        >>> res.remove_data()
        >>> res.conf_int().shape
        (2, 2)
        """
        self.summary_frame()
        super().remove_data()
