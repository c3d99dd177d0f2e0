"""The model class of a predictive regression."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arexact._validation import listed, refuse, strict_methods
from arexact.data.sample import Reading, Sample
from arexact.kernel.linalg import Array
from arexact.models.predictive.procedures import PredictiveEquation, PredictiveProcedures
from arexact.models.predictive.results import PredictiveRegressionResults
from arexact.results.model import ARModel
from arexact.specification.parameters import Parameters
from arexact.specification.specification import Specification
from arexact.specification.terms.builder import TermChoice, Terms

# With fewer rows, flipping their signs says too little.
_LEAST_ROWS = 20
# Beyond this many rows, the simulated series would not fit in memory.
MAX_PREDICTIVE_ROWS = 20_000
# Outcomes whose errors have a larger autocorrelation, and plainly so, overlap or are persistent.
_MOST_AUTOCORRELATION = 0.25
_PLAIN_SCORE = 3.0


@strict_methods
class PredictiveRegression(ARModel[PredictiveRegressionResults]):
    """Whether a persistent predictor's last value foretells the outcome.

    The model is ``y[t] = a + b x[t - 1] + u[t]``. The predictor ``x`` is AR(1), up to a unit root,
    and its shocks may be correlated with ``u``, as a dividend yield's are with returns. Least
    squares then finds far too many effects.

    Parameters
    ----------
    endog : array_like
        The outcome. Its first row is not used, and may be missing.
    predictor : array_like
        One series on the same dates. The model lags it, so do not lag it yourself.
    %(missing, time, freq)s

    See Also
    --------
    PredictiveRegressionResults : The tests and sets.

    References
    ----------
    [ChenDeo2009b]_.

    Examples
    --------
    >>> import arexact, statsmodels.api as sm
    >>> data = sm.datasets.macrodata.load_pandas().data
    >>> data["growth"] = 100 * data["realinv"].pct_change()
    >>> res = arexact.PredictiveRegression.from_formula("growth ~ unemp", data).fit()
    >>> res.params.index.tolist()
    ['unemp', 'ar.L1']
    """

    _results_class = PredictiveRegressionResults
    _saved_as = "PredictiveRegression"
    exogenous = True

    def __init__(
        self,
        endog: ArrayLike,
        predictor: ArrayLike | None = None,
        *,
        missing: str = "drop",
        time: Any = None,
        freq: Any = None,
    ) -> None:
        terms = TermChoice("n", False, None, None)
        super().__init__(endog, predictor, 1, terms, Reading(missing, time, freq), "stationary")

    def _regression(self, sample: Sample, terms: TermChoice) -> tuple[Sample, Terms]:
        sample = sample.with_columns(np.ptp(sample.exog, axis=0) > 0)
        if len(sample.exog_names) != 1:
            raise ValueError(
                "PredictiveRegression takes one predictor that varies, and has "
                f"{listed(sample.exog_names) or 'none'}. Its guarantee does not extend to several: "
                "fit each by itself."
            )
        if len(sample.endog) > MAX_PREDICTIVE_ROWS:
            raise ValueError(f"The limit is {MAX_PREDICTIVE_ROWS:,} rows. Use longer periods.")
        return sample, terms.on(sample)

    def _rows_needed(self, exog: Any) -> int:
        return _LEAST_ROWS

    def _make_equation(self, endog: Array, exog: Array) -> PredictiveEquation:
        equation = PredictiveEquation(endog[1:], exog[:, 0])
        errors = equation.errors[0]
        products = errors[1:] * errors[:-1]
        autocorrelation = products.sum() / (errors @ errors)
        if autocorrelation > _MOST_AUTOCORRELATION and products.sum() > _PLAIN_SCORE * np.sqrt(
            products @ products
        ):
            refuse(
                f"The errors of {self._sample.endog_name!r} have an autocorrelation of "
                f"{autocorrelation:.2f}, and this test needs none. Use the outcome of one period, "
                "and not a sum over several; for a persistent outcome, use its changes."
            )
        return equation

    def _named(self) -> Parameters:
        return replace(super()._named(), deltas={})

    def _procedures(self, data: Specification, seed: int, draws: int) -> PredictiveProcedures:
        assert isinstance(data.equation, PredictiveEquation)
        return PredictiveProcedures(data.equation, seed, draws)
