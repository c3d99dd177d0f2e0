"""The model class of an autoregression fitted by REML."""

import warnings
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.tools.sm_exceptions import ValueWarning

from arexact._validation import MAX_LAGS, check_int, choice, strict
from arexact.base.model import ARModel
from arexact.models.restricted.procedures import RestrictedProcedures
from arexact.models.restricted.results import RestrictedARResults


class OrderSelection(int):
    """The chosen number of lags, which works as an ``int``.

    Attributes
    ----------
    lags : int
        The same number.
    criteria : DataFrame
        ``aic``, ``bic`` and ``hqic`` for each number of lags.
    model : RestrictedAR
        The model with the chosen lags.
    """

    lags: int
    criteria: pd.DataFrame
    model: "RestrictedAR"


class RestrictedAR(ARModel[RestrictedARResults]):
    """An autoregression around a mean, fitted by restricted maximum likelihood (REML).

    The model is ``y = X b + u``, where ``u`` is AR(``lags``), stationary or with one unit root.
    The estimate of persistence has little bias, and its likelihood-ratio interval stays accurate
    near the unit root.

    Parameters
    ----------
    endog, exog, lags, trend, seasonal, period, missing, time
        As in :class:`ARErrorsRegression`. The unit root needs a constant.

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

    @strict
    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        lags: int = 1,
        trend: str | None = None,
        seasonal: bool = False,
        period: int | None = None,
        missing: str = "drop",
        time: Any = None,
    ) -> None:
        super().__init__(
            endog,
            exog,
            lags,
            trend,
            seasonal,
            period,
            missing,
            "stationary",
            dynamic=False,
            time=time,
        )

    def _takes_gaps(self) -> bool:
        return True

    def _procedures(self, seed: int, draws: int) -> RestrictedProcedures:
        return RestrictedProcedures(self._equation, seed, draws)

    @classmethod
    @strict
    def select_order(
        cls,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        maxlags: int,
        trend: str | None = None,
        ic: str = "bic",
        seasonal: bool = False,
        period: int | None = None,
        time: Any = None,
    ) -> OrderSelection:
        """Choose from 1 to ``maxlags`` lags by an information criterion.

        Every order is fitted to the same rows and regressors, so the restricted likelihoods
        can be compared.

        Parameters
        ----------
        endog, exog, trend, seasonal, period, time
            As for the model.
        maxlags : int
            The most lags to try.
        ic : {"bic", "aic", "hqic"}
            The criterion.

        Returns
        -------
        int
            The number of lags, with the attributes ``criteria`` (a DataFrame of all orders) and
            ``model`` (the chosen one).

        Warnings
        --------
        Choosing the lags from the data voids exactness: every guarantee in this package is for
        an order that was fixed beforehand.

        Examples
        --------
        >>> import arexact, numpy as np
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> arexact.RestrictedAR.select_order(np.log(data["real_gnp"]), maxlags=4, trend="ct")
        2
        """
        names = ("aic", "bic", "hqic")
        choice("ic", ic, names)
        most = check_int("maxlags", maxlags, 1, MAX_LAGS)
        keywords: dict[str, Any] = {
            "trend": trend,
            "seasonal": seasonal,
            "period": period,
            "time": time,
        }
        largest = cls(endog, exog, lags=most, **keywords)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ValueWarning)  # the first model has given them
            models = [cls(endog, exog, lags=lags, **keywords) for lags in range(1, most)]
        fits = [model.fit(rng=0) for model in (*models, largest)]
        table = [[getattr(fit, name) for name in names] for fit in fits]
        criteria = pd.DataFrame(table, pd.RangeIndex(1, most + 1, name="lags"), names)
        chosen = OrderSelection(criteria[ic].idxmin())
        chosen.lags, chosen.criteria, chosen.model = int(chosen), criteria, fits[chosen - 1].model
        return chosen
