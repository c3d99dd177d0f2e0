"""The model class of a dynamic regression with Monte Carlo inference."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from arexact._validation import choice, strict_methods, warn
from arexact.data.sample import Reading
from arexact.inference.calibration.method import MAX_CALIBRATED_LAGS, check_lags
from arexact.kernel.distributions.montecarlo import rejections
from arexact.kernel.linalg import Array
from arexact.models.arx import errors as distributions
from arexact.models.arx.procedures import ARXProcedures
from arexact.models.arx.results import ARXExactResults
from arexact.results.estimates import fit_of
from arexact.results.model import ARModel
from arexact.specification.lags import plain_lags
from arexact.specification.specification import Specification
from arexact.specification.terms.builder import TermChoice


@strict_methods
class ARXExact(ARModel[ARXExactResults]):
    """An autoregressive distributed lag model, with exact Monte Carlo tests.

    ``y`` is regressed on its own lags and on ``X`` by least squares, as in ``AutoReg`` and
    ``ARDL``. The errors may have any continuous distribution that is known up to scale.

    Parameters
    ----------
    %(endog, exog, lags, trend, seasonal, period, harmonics, missing, time, freq)s
    roots : {"any", "nonexplosive", "stationary"}
        The AR vectors that tests and sets range over. The start is always taken as given.
    exog_lags : int or dict, default 0
        The longest lag of the regressors, or for each column that lag or a list of lags. A
        column left out of the dict enters at lag 0. Unless this is 0, the coefficients are
        named ``x.L0``, ``x.L1`` and so on.
    errors : "normal", frozen SciPy distribution or callable
        A function is called as ``errors(rng, (draws, rows))`` and returns one error vector a
        row. It must take all its randomness from ``rng``.
    %(exogenous)s

    See Also
    --------
    ARXExactResults : The tests and sets.

    References
    ----------
    [KivietDufour1997]_.

    Examples
    --------
    >>> import arexact, scipy.stats, statsmodels.api as sm
    >>> data = sm.datasets.macrodata.load_pandas().data
    >>> model = arexact.ARXExact.from_formula(
    ...     "infl ~ unemp", data, lags=2, exog_lags=1, errors=scipy.stats.t(5)
    ... )
    >>> model.fit(rng=0).params.index.tolist()
    ['Intercept', 'infl.L1', 'infl.L2', 'unemp.L0', 'unemp.L1']
    """

    _results_class = ARXExactResults
    _saved_as = "ARXExact"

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
        roots: str = "any",
        exog_lags: int | Mapping[Any, int | Sequence[int]] = 0,
        errors: Any = "normal",
        exogenous: bool = False,
    ) -> None:
        self.exogenous = exogenous
        distributions.sampler_of(errors)
        self.errors = errors
        terms = TermChoice(trend, seasonal, period, harmonics, exog_lags)
        super().__init__(
            endog, exog, lags, terms, Reading(missing, time, freq), roots, dynamic=True
        )
        self.exog_lags = plain_lags(exog_lags)

    def fit(
        self, rng: Any = 0, draws: int | None = None, *, method: str | None = None
    ) -> ARXExactResults:
        """Estimate the model by least squares. Tests and sets are computed when they are asked for.

        Parameters
        ----------
        %(rng)s
        draws : int, default 999
            The number of simulated samples.
        method : {"t", "f**"}, optional
            The default of every test and set. ``"t"``, the ordinary t and F statistics, has much
            the shortest sets, and is used up to 12 lags. ``"f**"`` stands for the paper's methods.

        Returns
        -------
        ARXExactResults

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> arexact.ARXExact(data["unemployment"]).fit().conf_set("const").method
        'conditional Monte Carlo t or F test'
        """
        if choice("method", method, (None, "t", "f**")) == "t":
            check_lags(self.lags)
        results = super().fit(rng, draws)
        if method != "f**" and self.lags <= MAX_CALIBRATED_LAGS:
            fit_of(results).method = "t"
        return results

    def _rows_needed(self, exog: Array) -> int:
        # The augmented design has each regressor at `lags` further lags, and `lags` start terms.
        terms = self._terms
        lags = self.lags
        shifted = {
            (regressor.column, regressor.lag + extra)
            for regressor in terms.regressors
            if regressor.varies
            for extra in range(lags + 1)
        }
        return 3 * lags + terms.deterministic + len(shifted) + 1 + (not exog.shape[1])

    def _procedures(self, data: Specification, seed: int, draws: int) -> ARXProcedures:
        return ARXProcedures(data.equation, seed, draws, self.errors)

    def _check_draws(self, draws: int) -> None:
        if not rejections(0.05, draws):
            warn(f"draws={draws} is too few for any p-value to reach 0.05; that needs 19.")

    def _saved_keywords(self, *, portable: bool) -> dict[str, Any]:
        keywords = self._keywords()
        if portable and not isinstance(self.errors, str):
            keywords["errors"] = distributions.to_plain(self.errors)
        return keywords

    @classmethod
    def _restored_keywords(cls, saved: dict[str, Any]) -> dict[str, Any]:
        errors = saved["errors"]
        return saved | {
            "errors": distributions.from_plain(errors) if isinstance(errors, dict) else errors
        }
