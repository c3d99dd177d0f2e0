"""What every results object holds: the estimates, the seed, and the answers given so far."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.base.tsa_model import TimeSeriesModelResults

from arexact._validation import progress_bar
from arexact.base.parameters import Parameters
from arexact.inference.answers import Answer, Answers
from arexact.inference.method import Options
from arexact.kernel.linalg import Array
from arexact.regression.estimate import Estimate


class ResultsState(TimeSeriesModelResults):
    """Estimates as pandas objects if the data were, and otherwise as arrays."""

    model: Any

    def __init__(self, model: Any, estimate: Estimate, seed: int, draws: int, seeded: bool) -> None:
        self._parameters: Parameters = model._parameters
        self._estimate, self._seeded = estimate, seeded
        self._answers = Answers(estimate, lambda: self._with_data()._procedures(seed, draws))
        self._answers.is_void = getattr(model, "_own_lag", None) is not None
        self.seed, self.draws = seed, draws
        self._values = np.concatenate([estimate.coefficients, estimate.errors])[
            self._parameters.order
        ]
        super().__init__(model, self._by_parameter(self._values.copy()), None, estimate.sigma2)
        self.nobs, self.sigma2 = estimate.nobs, estimate.sigma2
        self.df_model = len(self._values)
        self.df_resid = self.nobs - self.df_model

    def _by_parameter(self, values: Array, names: list[str] | None = None) -> Any:
        if not self._parameters.is_pandas:
            return values
        names = self._parameters.names if names is None else names
        return pd.Series(values, names) if values.ndim == 1 else pd.DataFrame(values, names)

    def _with_data(self) -> Any:
        """The model, if it still has its data."""
        if self.model._equation is None:
            raise ValueError(
                "This needs the data, which remove_data() discarded. Only the estimates and the "
                "answers computed before then are left."
            )
        return self.model

    @property
    def _procedures(self) -> Any:
        return self._answers.procedures

    def _remember(
        self,
        question: tuple[Any, ...],
        options: Options,
        answer: Callable[[], Answer],
        progress: bool = False,
    ) -> Answer:
        with progress_bar(progress):
            return self._answers.remember(question, options, answer)

    @property
    def ar_params(self) -> Any:
        """The estimated AR coefficients."""
        return self._by_parameter(self._estimate.ar.copy(), self._parameters.ar_names)

    @property
    def persistence(self) -> float:
        """The sum of the estimated AR coefficients."""
        pacf = self._estimate.pacf
        return float(self._estimate.ar.sum() if pacf is None else 1 - np.prod(1 - pacf))

    @property
    def roots(self) -> Array:
        """The roots of the estimated lag polynomial, above 1 in modulus if it is stationary."""
        return np.roots(np.append(-self._estimate.ar[::-1], 1.0))

    @property
    def llf(self) -> float:
        """The log likelihood: restricted after REML, else conditional on the first rows."""
        return self._estimate.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the variance as a parameter."""
        return self._criterion(2.0)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, counting the variance as a parameter."""
        return self._criterion(np.log(self.nobs))

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, counting the variance as a parameter."""
        return self._criterion(2 * np.log(np.log(self.nobs)))

    def _criterion(self, penalty: float) -> float:
        return float(-2 * self.llf + penalty * (self.df_model + 1))
