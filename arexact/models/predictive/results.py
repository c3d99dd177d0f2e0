"""The results of a predictive regression."""

from typing import Any

import numpy as np

from arexact._validation import fraction, progress_bar, strict_methods
from arexact.inference.answers import Question
from arexact.models.predictive.procedures import PredictiveEquation
from arexact.report.summary import end_labels, parameter_rows
from arexact.report.tables import Summary, Table
from arexact.report.text import pvalue_text, significant, small_as_bound
from arexact.results.exact import ExactResults


@strict_methods
class PredictiveRegressionResults(ExactResults):
    """The results of :meth:`PredictiveRegression.fit`.

    ``params`` holds the slope, under the predictor's name, and the predictor's own AR coefficient.

    Notes
    -----
    The slope's tests and sets take ``method``.

    ``"signs"``, the default
        It keeps its level in large samples, also under spells of high volatility.
    ``"normal"``
        It keeps its level at every sample size, if the shocks are normal and of one variance.

    Examples
    --------
    >>> import arexact, statsmodels.api as sm
    >>> data = sm.datasets.macrodata.load_pandas().data
    >>> data["growth"] = 100 * data["realinv"].pct_change()
    >>> res = arexact.PredictiveRegression.from_formula("growth ~ unemp", data).fit()
    >>> res.conf_set("unemp").guarantee, res.conf_set("unemp", method="normal").guarantee
    ('asymptotic', 'conservative')
    """

    @property
    def _equation(self) -> PredictiveEquation:
        assert isinstance(self._fit.data.equation, PredictiveEquation)
        return self._fit.data.equation

    @property
    def correlation(self) -> float:
        """The correlation of the outcome's error with the predictor's shock in the same row."""
        return self._fit.answer(
            Question("correlation"), lambda: float(np.corrcoef(self._equation.errors)[0, 1])
        )

    @property
    def resid(self) -> Any:
        """The outcome less its prediction, from the second row on."""
        return self.model.data.orig_endog[1:] * 0 + self._equation.errors[0]

    @property
    def fittedvalues(self) -> Any:
        """The predictions of the outcome, from the second row on."""
        return self.model.data.orig_endog[1:] - self.resid

    def summary(  # type: ignore[override]
        self, alpha: float = 0.05, *, method: str | None = None, progress: bool = False
    ) -> Summary:
        """The slope with its set, the predictor's persistence, and the shocks' correlation.

        Parameters
        ----------
        %(alpha, method, progress)s

        Returns
        -------
        statsmodels.iolib.summary.Summary

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> data = sm.datasets.macrodata.load_pandas().data
        >>> data["growth"] = 100 * data["realinv"].pct_change()
        >>> res = arexact.PredictiveRegression.from_formula("growth ~ unemp", data).fit()
        >>> "Persistence of unemp" in str(res.summary())
        True
        """
        alpha = fraction("alpha", alpha)
        parameters = self._parameters
        (name,) = parameters.regressor_names
        with progress_bar(progress):
            slope = parameter_rows(self._fit, alpha, self._options(method, {}), [name])[name]
        numbers = [
            significant(value, slope.conf_set.length)
            for value in (slope.estimate, *slope.conf_set.hull)
        ]
        header = [
            ["Dep. Variable:", parameters.endog_name, "No. Observations:", str(self.nobs)],
            ["Sample:", parameters.span, "Seed, draws:", f"{self.seed}, {self.draws}"],
        ]
        row = [
            f"{name}, one row earlier",
            *numbers,
            small_as_bound(pvalue_text(slope)),
            slope.guarantee,
        ]
        others = [
            [f"Persistence of {name}", f"{self.persistence:.4f}"],
            ["Correlation of the two shocks", f"{self.correlation:.2f}"],
        ]
        tables = [
            Table(header, "lrlr"),
            Table([row], "lrrrrr", ["", "coef", *end_labels(alpha), "p-value", "guarantee"]),
            Table(others, "lr", ["", "estimate"]),
        ]
        notes = [
            f"Method: {slope.conf_set.method}. It assumes that the predictor is AR(1), up to a "
            "unit root, and that the outcome's errors are uncorrelated over time.",
            'For the set of the persistence, ask conf_set("persistence").',
        ]
        return Summary("Predictive Regression Results", tables, notes)
