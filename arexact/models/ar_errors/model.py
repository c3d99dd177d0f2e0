"""The model class of a regression with AR errors."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from arexact._validation import choice, finite, fraction, side_of, strict_methods
from arexact.data.sample import Reading
from arexact.inference.method import Options
from arexact.kernel.linalg import Array
from arexact.models.ar_errors.base import power
from arexact.models.ar_errors.procedures import ONE_LAG_TESTS, ARErrorsProcedures
from arexact.models.ar_errors.results import ARErrorsRegressionResults
from arexact.regression.equations import ErrorsEquation
from arexact.report.drawing import inference as inference_plots
from arexact.results.model import ARModel, specification_of
from arexact.search.base import member
from arexact.specification.specification import Specification
from arexact.specification.terms.builder import TermChoice

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@strict_methods
class ARErrorsRegression(ARModel[ARErrorsRegressionResults]):
    """A linear regression with autoregressive errors, and inference that keeps its level.

    The model is ``y = X b + u``, where ``u`` is AR(``lags``) with normal innovations. Gaps need one
    lag and a stationary start.

    Parameters
    ----------
    %(endog, exog, lags, trend, seasonal, period, harmonics, missing, time, freq)s
    roots : {"stationary", "nonexplosive", "any"}
        The parameter space. ``"stationary"`` assumes a stationary start, and holds the unit root
        as a limit if there is a constant; the estimates are REML. The others allow any start,
        and the estimates are conditional least squares.
    %(exogenous)s

    See Also
    --------
    ARErrorsRegressionResults : The tests and sets.

    References
    ----------
    [DufourKing1991]_ for one lag, and [DufourNeifar2003]_ for more.

    Examples
    --------
    >>> import arexact
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> model = arexact.ARErrorsRegression.from_formula("np.log(real_gnp) ~ 1", data, trend="ct")
    >>> model.fit().conf_set("trend")
    [0.01..., 0.04...]
    """

    _results_class = ARErrorsRegressionResults
    _saved_as = "ARErrorsRegression"
    _equation: ErrorsEquation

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
        roots: str = "stationary",
        exogenous: bool = False,
    ) -> None:
        self.exogenous = exogenous
        terms = TermChoice(trend, seasonal, period, harmonics)
        super().__init__(endog, exog, lags, terms, Reading(missing, time, freq), roots)

    def _takes_gaps(self) -> bool:
        return self.lags == 1 and self.roots == "stationary"

    def _rows_needed(self, exog: Array) -> int:
        # A statistic at the longest lag must still vary once the regressors are removed.
        return super()._rows_needed(exog) + self.lags - 1

    def _procedures(self, data: Specification, seed: int, draws: int) -> ARErrorsProcedures:
        return ARErrorsProcedures(data.equation, seed, draws)

    def power(
        self,
        null: float,
        true: ArrayLike,
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        method: str | None = "poi",
        point: float | None = None,
        d1: float = 1.0,
    ) -> float | Array:
        """The exact power of ``test_ar`` with one lag. It depends on the regressors alone.

        Parameters
        ----------
        null : float
            The value that is tested.
        true : float or array_like
            True values of the AR coefficient. Unless the start is stationary, the first error
            is taken to have the variance of an innovation.
        alpha : float, default 0.05
            The level.
        %(alternative, method, point, d1)s

        Returns
        -------
        float or ndarray
            The probability of rejection, in the shape of ``true``.

        Notes
        -----
        The two-sided point-optimal test joins two tests. The power of each is exact; the chance
        that both reject is simulated, with a standard error of at most 0.0025 and usually far less.

        Examples
        --------
        >>> import arexact, numpy as np
        >>> model = arexact.ARErrorsRegression(np.sin(np.arange(20.0) ** 2), roots="any")
        >>> round(model.power(1, 0, alternative="smaller", method="lbi"), 3)
        0.217
        """
        if self.lags > 1:
            raise ValueError("Exact power is available with one lag only.")
        side = side_of(alternative)
        name = choice("method", method or "poi", ONE_LAG_TESTS)
        options = Options(name, None if point is None else finite("point", point), finite("d1", d1))
        test = specification_of(self).procedures(0, 1).method(ONE_LAG_TESTS[name])
        test.check(options)
        values = np.array([finite("true", value) for value in np.ravel(true)])
        for value in (finite("null", null), *values):
            member(self._equation.space, np.array([value]))
        powers = power(test, float(null), values, fraction("alpha", alpha), side, options)
        return powers.reshape(np.shape(true)) if np.ndim(true) else float(powers[0])

    def plot_power(
        self,
        null: float,
        true: ArrayLike | None = None,
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        methods: Sequence[str] = ("poi", "dw"),
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the power curves of one-lag tests.

        Parameters
        ----------
        %(null, alpha.test, alternative)s
        true : array_like, optional
            True values; by default, those around the null.
        methods : sequence of {"poi", "lbi", "dw", "sb"}
            The tests to compare.
        %(ax)s

        %(Figure)s

        Examples
        --------
        >>> import arexact, numpy as np
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> model = arexact.ARErrorsRegression(np.log(data["real_gnp"]), trend="ct")
        >>> figure = model.plot_power(1, alternative="smaller", methods=["poi", "sb", "dw"])
        """
        if true is None:
            side = side_of(alternative)
            reach = 4 / np.sqrt(len(self.endog))
            edge = 1.0 + 6 / len(self.endog) if self.roots == "any" else 0.999
            low = null if side > 0 else max(null - reach, min(-edge, null))
            high = (
                null
                if side < 0
                else min(null + reach, max(edge, null + 0.02 * (self.roots == "any")))
            )
            true = np.linspace(low, high, 25)
        values = np.ravel(true)
        curves = {
            ONE_LAG_TESTS[choice("methods", method, ONE_LAG_TESTS)].label: np.asarray(
                self.power(null, values, alpha=alpha, alternative=alternative, method=method)
            )
            for method in ([methods] if isinstance(methods, str) else methods)
        }
        return inference_plots.power_curves(values, curves, null, alpha, ax)
