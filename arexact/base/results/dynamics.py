"""The response to a shock, and the fit on a longer sample."""

from typing import Any

import pandas as pd

from arexact._validation import MAX_HORIZON, check_int, fraction, progress_bar
from arexact.base.fit import Fit
from arexact.base.model import specification_of, with_more_rows
from arexact.base.results.exact import ExactResults
from arexact.inference.quantities import HalfLife, response_band
from arexact.processes.ar.responses import responses


class DynamicsResults(ExactResults):
    """What the error process implies over time."""

    @property
    def half_life(self) -> float:
        """The estimated half-life of a shock, in periods; ``conf_set("half_life")`` has its set."""
        self._parameters.require_dynamics("The half-life")
        return HalfLife().estimate(self._estimate)

    def impulse_responses(
        self,
        steps: int = 10,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """The response to a shock of size one, with a band that holds at all horizons at once.

        The band is the range of the responses over ``conf_region``, and has its guarantee.

        Parameters
        ----------
        steps : int, default 10
            The longest horizon.
        %(alpha, method, progress, **options)s

        Returns
        -------
        DataFrame
            ``response``, ``low`` and ``high`` at horizons 0 to ``steps``.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data, lags=2).fit()
        >>> res.impulse_responses(2)["response"].round(1).tolist()
        [1.0, 0.9, 0.7]
        """
        self._parameters.require_dynamics("The response to a shock")
        steps = check_int("steps", steps, 1, MAX_HORIZON)
        alpha = fraction("alpha", alpha)
        estimate = self._estimate
        with progress_bar(progress):
            low, high = response_band(
                self._fit.answers, steps, alpha, self._options(method, options)
            )
        path = responses(estimate.ar[None], steps, estimate.further[None])[0]
        return pd.DataFrame(
            {"response": path, "low": low, "high": high}, pd.RangeIndex(steps + 1, name="horizon")
        )

    def append(self, endog: Any, exog: Any = None) -> Any:
        """Fit the model again, on the sample with more rows, with the same seed and draws.

        Parameters
        ----------
        endog : array_like or DataFrame
            The new values. For a model from a formula, a DataFrame of its variables. Dated rows
            must come after the sample; others follow on from it.
        exog : array_like or DataFrame, optional
            The new regressors, as for :meth:`forecast`.

        Returns
        -------
        results

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data[:-5]).fit()
        >>> res.nobs, res.append(data[-5:]).nobs
        (76, 81)
        """
        return self._appended(endog, exog, {})

    def _appended(self, endog: Any, exog: Any, given: dict[str, Any]) -> Any:
        model = with_more_rows(self.model, self._fit.data.source, endog, exog, given)
        fit = Fit.of(specification_of(model), self.seed, self.draws, self._fit.is_seeded)
        fit.method = self._fit.method
        return type(self)(model, fit)
