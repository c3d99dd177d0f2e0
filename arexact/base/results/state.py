"""What every results object holds: the estimates, the seed, and the answers given so far."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.base.tsa_model import TimeSeriesModelResults

from arexact._validation import StrictKeywords
from arexact.base.fit import Fit
from arexact.base.model import ARModel
from arexact.kernel.linalg import Array


class ResultsState(StrictKeywords, TimeSeriesModelResults):
    """Estimates as pandas objects if the data were, and otherwise as arrays."""

    model: ARModel[Any]

    def __init__(self, model: ARModel[Any], fit: Fit) -> None:
        self._fit = fit
        self._parameters = fit.parameters
        self._estimate = fit.estimate
        super().__init__(model, self._by_parameter(fit.values.copy()), None, fit.sigma2)
        self.seed = fit.seed
        self.draws = fit.draws
        self.nobs = fit.estimate.nobs
        self.sigma2 = fit.sigma2
        self.df_model = len(fit.values)
        self.df_resid = self.nobs - self.df_model

    def _by_parameter(self, values: Array, names: list[str] | None = None) -> Any:
        if not self._parameters.is_pandas:
            return values
        names = self._parameters.names if names is None else names
        return pd.Series(values, names) if values.ndim == 1 else pd.DataFrame(values, names)

    @property
    def ar_params(self) -> Any:
        """The estimated AR coefficients."""
        return self._by_parameter(self._estimate.ar.copy(), self._parameters.ar_names)

    @property
    def persistence(self) -> float:
        """The sum of the estimated AR coefficients."""
        return self._fit.persistence

    @property
    def roots(self) -> Array:
        """The roots of the estimated lag polynomial, above 1 in modulus if it is stationary."""
        return self._fit.roots

    @property
    def llf(self) -> float:
        """The log likelihood: restricted after REML, else conditional on the first rows."""
        return self._estimate.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the variance as a parameter."""
        return self._fit.criterion(2.0)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, counting the variance as a parameter."""
        return self._fit.criterion(np.log(self.nobs))

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, counting the variance as a parameter."""
        return self._fit.criterion(2 * np.log(np.log(self.nobs)))


def fit_of(results: ResultsState) -> Fit:
    return results._fit
