"""The model class of an autoregression fitted by REML."""

from typing import Any

from numpy.typing import ArrayLike

from arexact._validation import strict_methods
from arexact.data.sample import Reading
from arexact.models.restricted.procedures import RestrictedProcedures
from arexact.models.restricted.results import RestrictedARResults
from arexact.results import order
from arexact.results.model import ARModel
from arexact.specification.specification import Specification
from arexact.specification.terms.builder import TermChoice


@strict_methods
class RestrictedAR(ARModel[RestrictedARResults]):
    """An autoregression around a mean, fitted by restricted maximum likelihood (REML).

    The model is ``y = X b + u``, where ``u`` is AR(``lags``), stationary or with one unit root.
    The estimate of persistence has little bias, and its likelihood-ratio interval stays accurate
    near the unit root.

    Parameters
    ----------
    %(endog, exog, lags, trend, seasonal, period, harmonics, missing, time, freq)s
    %(exogenous)s

    See Also
    --------
    RestrictedARResults : The tests and sets.

    References
    ----------
    [ChenDeo]_.

    Examples
    --------
    >>> import arexact, numpy as np
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> model = arexact.RestrictedAR(np.log(data["unemployment"]), lags=4, trend="ct")
    >>> model.fit().conf_set("persistence")
    [0.54..., 0.91...]
    """

    _results_class = RestrictedARResults
    _saved_as = "RestrictedAR"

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
        exogenous: bool = False,
    ) -> None:
        self.exogenous = exogenous
        terms = TermChoice(trend, seasonal, period, harmonics)
        super().__init__(endog, exog, lags, terms, Reading(missing, time, freq), "stationary")

    def _takes_gaps(self) -> bool:
        return True

    def _procedures(self, data: Specification, seed: int, draws: int) -> RestrictedProcedures:
        return RestrictedProcedures(data.equation, seed, draws)

    select_order = classmethod(order.select_order)
