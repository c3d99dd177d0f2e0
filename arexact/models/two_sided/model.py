"""The model class for inference from two-sided autoregressions."""

from typing import Any

from numpy.typing import ArrayLike

from arexact._validation import choice, strict_methods
from arexact.data.sample import Reading
from arexact.kernel.linalg import Array
from arexact.models.two_sided.procedures import TwoSidedProcedures
from arexact.models.two_sided.results import TwoSidedARResults
from arexact.results.model import ARModel
from arexact.specification.specification import Specification
from arexact.specification.terms.builder import TermChoice


@strict_methods
class TwoSidedAR(ARModel[TwoSidedARResults]):
    """An autoregression with exact t and F tests, from regressions on leads and lags.

    Given the rows between them, every (``lags`` + 1)-th row follows a classical regression on
    its neighbours. That needs no simulation and no special tables, at some cost in power.

    Parameters
    ----------
    %(endog, exog, lags, trend, seasonal, period, harmonics, missing, time, freq)s
    roots : {"nonexplosive", "any", "stationary"}
        The AR vectors that tests and sets range over. Under ``"any"``, a set usually has a
        second piece, the mirror image of the first.
    form : {"dynamic", "errors"}
        ``y`` on its own lags and ``X``, estimated by least squares; or a regression with AR
        errors, estimated by conditional least squares (REML if ``roots="stationary"``).
    %(exogenous)s

    See Also
    --------
    TwoSidedARResults : The tests and sets.

    References
    ----------
    [DufourTorres2000]_.

    Examples
    --------
    >>> import arexact
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> res = arexact.TwoSidedAR.from_formula("np.log(unemployment) ~ 1", data, lags=2).fit()
    >>> len(res.subsamples), res.test_order(0).pvalue < 0.001
    (3, True)
    """

    _results_class = TwoSidedARResults
    _saved_as = "TwoSidedAR"

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        lags: int = 1,
        trend: str | None = None,
        seasonal: bool | str = False,
        period: float | None = None,
        harmonics: Any = None,
        missing: str = "drop",
        time: Any = None,
        freq: Any = None,
        roots: str = "nonexplosive",
        form: str = "dynamic",
        exogenous: bool = False,
    ) -> None:
        self.exogenous = exogenous
        self.form = choice("form", form, ("dynamic", "errors"))
        terms = TermChoice(trend, seasonal, period, harmonics)
        super().__init__(
            endog, exog, lags, terms, Reading(missing, time, freq), roots, dynamic=form == "dynamic"
        )

    def _rows_needed(self, exog: Array) -> int:
        # The shortest subsample needs one row more than its unrestricted regression has columns.
        lags = self.lags
        fixed = self._terms.deterministic
        columns = fixed + (lags + 1) * (exog.shape[1] - fixed) + lags
        return int(2 * lags + (lags + 1) * (columns + 1))

    def _procedures(self, data: Specification, seed: int, draws: int) -> TwoSidedProcedures:
        return TwoSidedProcedures(data.equation, seed, draws)
