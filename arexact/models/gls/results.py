"""The results of a regression with calibrated inference."""

from typing import Any

from arexact.base.results.forecast import Predicted, PredictionResults
from arexact.kernel.linalg import Array
from arexact.models.gls.prediction import CalibratedPredictions
from arexact.models.gls.summary import GLSSummary


class GLSExactResults(GLSSummary):
    """The results of :meth:`GLSExact.fit`. ``llf`` is the restricted log likelihood.

    Notes
    -----
    Tests and sets take ``method``.

    ``"shortest"``
        The valid set of least average length, and its test. With one lag it is the default for
        regression coefficients, effects and forecasts: one side or two, alone or jointly.
    ``"lr"``
        The calibrated likelihood ratio. It serves the constant, the error parameters, and all
        questions with more lags, or with ``ma=1`` on more than about 700 rows.
    ``"asymptotic"``
        The Wald test.

    Examples
    --------
    >>> import arexact
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> res = arexact.GLSExact.from_formula("np.log(unemployment) ~ 1", data).fit()
    >>> test = res.test_unit_root()
    >>> test.pvalue < 0.05, test.guarantee
    (True, 'conservative')
    """

    def _packaged(
        self, mean: Array, variance: Array, labels: Any, inputs: Predicted
    ) -> PredictionResults:
        return CalibratedPredictions(mean, variance, labels, self, inputs)
