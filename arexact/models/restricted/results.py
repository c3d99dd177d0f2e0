"""The results of an autoregression fitted by REML."""

from typing import Any

import numpy as np

from arexact._validation import strict_methods
from arexact.report.summary import Layout
from arexact.results.forecasts import ARResults


@strict_methods
class RestrictedARResults(ARResults):
    """The results of :meth:`RestrictedAR.fit`. ``llf`` is the restricted log likelihood.

    Notes
    -----
    For the AR coefficients, ``method`` is ``"chi2"`` (the default, asymptotic) or
    ``"montecarlo"`` (exact with one lag; with more, asymptotic and for the unit root only).
    ``"lr"`` and ``"shortest"`` are the methods of :class:`GLSExact`, which keep their level. They
    are the default for regression coefficients, whose asymptotic GLS intervals are ``"gls"``.

    Examples
    --------
    >>> import arexact
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> model = arexact.RestrictedAR.from_formula("np.log(real_gnp) ~ 1", data, lags=2, trend="ct")
    >>> res = model.fit()
    >>> round(res.persistence, 2), res.conf_set("persistence", alpha=0.1)
    (0.87, [0.76..., 1])
    """

    _layout = Layout("Autoregression by Restricted Likelihood", leads_with_persistence=True)

    @property
    def pacf(self) -> Any:
        """The estimated partial autocorrelations; the first is 1 at a unit root."""
        return self._by_parameter(np.array(self._estimate.pacf), self._parameters.ar_names)
