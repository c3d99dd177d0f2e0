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
        The valid set of least average length, for one regression coefficient or combination with
        ``lags=1, ma=0``. It is the default where it applies.
    ``"lr"``
        The calibrated likelihood ratio, for everything else: the constant, AR coefficients,
        one-sided and joint hypotheses.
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
