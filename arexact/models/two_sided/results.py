"""The results of a model with two-sided regression inference."""

from typing import Any

import pandas as pd
from statsmodels.regression.linear_model import OLS

from arexact._validation import strict_methods
from arexact.models.two_sided.base import SharedRegressions
from arexact.report.summary import Layout
from arexact.results.forecasts import ARResults


@strict_methods
class TwoSidedARResults(ARResults):
    """The results of :meth:`TwoSidedAR.fit`.

    Notes
    -----
    Tests and sets take these keywords. All tests are two-sided.

    method
        ``"joint"`` (the default) tests every restriction that a hypothesis implies. With one
        lag, ``"closed_form"`` uses the coefficient of the lead plus the lag alone, and
        ``"intersection"`` adds a t test for each regressor. For regression coefficients,
        ``"direct"`` needs no search; it does not exist for a constant or a trend, and in the
        dynamic form it has no power when the last AR coefficient is zero.
    subsample
        Use only ``subsamples[subsample]``. A test with no free AR coefficient is then exact
        rather than conservative. Choose it before looking at the results.

    A test's ``details`` hold the ``statistics``, ``pvalues`` and ``df`` of each subsample.

    Examples
    --------
    >>> import arexact
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> res = arexact.TwoSidedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
    >>> res.test_ar(0.5).details["df"]
    ((1, 38), (1, 37))
    >>> res.test_ar(0.5, subsample=0).guarantee
    'exact'
    """

    _layout = Layout("Two-Sided Autoregression: Finite-Sample Results", simulates=False)
    _keywords = ("subsample",)

    @property
    def subsamples(self) -> list[Any]:
        """The ``lags + 1`` two-sided regressions, as statsmodels OLS results.

        ``y.S1`` is the first lead plus the first lag of ``y``, and ``x.F1`` the first lead of
        ``x``. Columns that repeat others, such as the leads of a trend, are left out.
        """
        data = self._fit.data
        parameters = self._parameters
        suffix = "F" if data.is_dynamic else "S"
        lags = range(1, parameters.lags + 1)
        names = [f"{name}.{suffix}{lag}" for lag in lags for name in parameters.regressor_names]
        names = [
            *parameters.regressor_names,
            *names,
            *(f"{parameters.endog_name}.S{lag}" for lag in lags),
        ]
        fits = []
        procedures = self._fit.procedures
        assert isinstance(procedures, SharedRegressions)
        for regression in procedures.regressions:
            index = data.sample.timeline.index[regression.rows]
            exog = pd.DataFrame(regression.columns, index, names).iloc[:, regression.kept]
            endog = pd.Series(regression.response, index, name=parameters.endog_name)
            fits.append(OLS(endog, exog).fit())
        return fits
