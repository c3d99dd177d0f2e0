"""The model class of a regression with calibrated inference."""

from typing import Any

from numpy.typing import ArrayLike

from arexact._validation import MAX_LAGS, check_int, finite, strict
from arexact.base.model import ARModel
from arexact.inference.calibrated.methods import check_lags
from arexact.kernel.linalg import Array
from arexact.models.gls.procedures import GLSProcedures
from arexact.models.gls.results import GLSExactResults
from arexact.processes.dates import Dates
from arexact.processes.process import ErrorProcess
from arexact.regression.design import Design
from arexact.regression.process_equation import ProcessEquation

# At this many draws, the safety margin for simulation error lengthens a 95% set by about 2%.
DEFAULT_DRAWS = 2999


class GLSExact(ARModel[GLSExactResults]):
    """A regression with autocorrelated errors, and short intervals that keep their level.

    The model is ``y = X b + u``, where ``u`` is normal and stationary, or has one unit root. The
    estimates are REML. Each test is calibrated by simulation to its worst case over the error
    process, once for a design.

    Parameters
    ----------
    endog, exog, trend, seasonal, period, missing
        As in :class:`ARErrorsRegression`.
    lags : int, default 1
        The order of the autoregression, at most 12.
    max_persistence : float, default 1
        What you know beforehand: the AR coefficients sum to at most this. A value below 1 rules
        out a unit root, and can shorten sets greatly. It must not be chosen from the data.

    See Also
    --------
    GLSExactResults : The tests and sets.

    Examples
    --------
    >>> import arexact, statsmodels.api as sm
    >>> nile = sm.datasets.nile.load_pandas().data
    >>> res = arexact.GLSExact.from_formula("volume ~ year", nile).fit()
    >>> res.conf_set("year")
    [-4..., -1...]
    """

    _results_class = GLSExactResults
    _saved_as = "GLSExact"
    _equation: ProcessEquation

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
        max_persistence: float = 1.0,
        missing: str = "drop",
    ) -> None:
        check_lags(check_int("lags", lags, 1, MAX_LAGS))
        self.max_persistence = finite("max_persistence", max_persistence)
        if not 0 <= self.max_persistence <= 1:
            raise ValueError(f"max_persistence must be from 0 to 1, not {max_persistence!r}.")
        super().__init__(
            endog, exog, lags, trend, seasonal, period, missing, "stationary", dynamic=False
        )

    def _make_equation(self, endog: Array, exog: Array) -> ProcessEquation:
        design = Design(exog)
        process = ErrorProcess(
            Dates.regular(len(endog)), self.lags, design.has_constant, self.max_persistence
        )
        return ProcessEquation(endog, exog, process, design)

    def _procedures(self, seed: int, draws: int) -> GLSProcedures:
        return GLSProcedures(self._equation, seed, draws)

    @strict
    def fit(self, rng: Any = 0, draws: int = DEFAULT_DRAWS) -> GLSExactResults:
        """Estimate the model. Tests and sets are calibrated when they are first asked for.

        Parameters
        ----------
        rng : int or numpy.random.Generator, default 0
            The source of the draws. With the default, the same data always give the same
            interval, and series on one design share one calibration.
        draws : int, default 2999
            The simulated samples at each of the worst points. More give slightly shorter sets,
            and smaller p-values than about ``2.3 / draws``.

        Returns
        -------
        GLSExactResults

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> arexact.GLSExact(data["unemployment"]).fit().seed
        0
        """
        return super().fit(rng, draws)
