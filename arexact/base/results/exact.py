"""The tests and confidence sets that all models share."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from arexact._validation import check_int, finite, fraction, progress_bar, reject_unknown, side_of
from arexact.base.results.wald import WaldResults
from arexact.inference.answers import WALD
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.region import ConfidenceRegion, ar_vector
from arexact.kernel.progress import steps

_CHECKS: dict[str, Any] = {
    "point": finite,
    "d1": finite,
    "split": fraction,
    "subsample": lambda name, value: check_int(name, value, 0, 1000),
}


class ExactResults(WaldResults):
    """Each answer is computed on demand, kept, and labelled with its guarantee."""

    # The keywords that the model's tests and sets take, besides method and progress.
    _keywords: ClassVar[tuple[str, ...]] = ()

    def _options(self, method: Any, given: dict[str, Any]) -> Options:
        reject_unknown(given, ("method", "progress", *self._keywords), type(self).__name__)
        if not isinstance(method, str | None):
            raise ValueError(f"method must be a name or None, not {method!r}.")
        checked = {name: _CHECKS[name](name, v) for name, v in given.items() if v is not None}
        if method == WALD and checked:
            raise ValueError(f'method="asymptotic" takes no {next(iter(checked))}=.')
        if method is None and not checked:
            method = self._fit.method
        return Options(method and str(method), **checked)

    def conf_set(
        self,
        name: str,
        alpha: float = 0.05,
        *,
        alternative: str = "two-sided",
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ConfidenceSet:
        """The values of a parameter that its test does not reject.

        Parameters
        ----------
        name : str
            A parameter, a combination such as ``"x1 + x2"``, ``"persistence"`` (the sum of the
            AR coefficients) or ``"half_life"``.
        %(alpha)s
        alternative : {"two-sided", "smaller", "larger"}
            Invert a one-sided test of ``"lr"`` or ``"shortest"``: ``"larger"`` gives a lower bound.
        method : str, optional
            One of the model's methods, or ``"asymptotic"`` for a Wald interval.
        %(progress)s
        **options
            The keywords that the results class lists.

        Returns
        -------
        ConfidenceSet

        Notes
        -----
        The half-life is the last time at which the size of the response to a shock falls through
        one half, interpolated on the log scale: with one lag, ``log(0.5) / log(|coefficient|)``.
        With more, its set is the range over the joint region. ``details["unit"]`` names the period.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(velocity) ~ 1", data, trend="ct").fit()
        >>> res.conf_set("persistence")
        [0.92..., 1]
        >>> res.conf_set("half_life")
        [8.5..., inf)
        """
        alpha = fraction("alpha", alpha)
        chosen = self._options(method, options)
        if side := side_of(alternative):
            if method == WALD:
                raise ValueError('A one-sided set needs method="lr" or "shortest".')
            chosen = chosen._replace(alternative="larger" if side > 0 else "smaller")
        with progress_bar(progress):
            conf_set = self._fit.target(name).confidence_set(self._fit.answers, alpha, chosen)
        if not isinstance(name, str):
            name = self._parameters.expressions(self._parameters.combination(name))[0]
        if unit := self._parameters.unit:
            conf_set = replace(conf_set, details=conf_set.details | {"unit": unit})
        return replace(conf_set, name=name)

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> Any:
        """The hull of each parameter's confidence set; NaN if the set is empty.

        Parameters
        ----------
        %(alpha, method)s
            Parameters that a method does not apply to keep their default; :meth:`summary_frame`
            shows the method and guarantee of each.
        %(progress, **options)s

        Returns
        -------
        ndarray or DataFrame
            Lower and upper ends, one row a parameter.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(velocity) ~ 1", data, trend="ct").fit()
        >>> res.conf_int().loc["ar.L1"].round(3).tolist()
        [0.922, 1.0]
        """
        alpha = fraction("alpha", alpha)
        chosen = self._options(method, options)
        with progress_bar(progress):
            sets = [
                self._fit.answers.confidence_set(target, alpha, applicable, False)
                for target, applicable in steps(self._fit.each_parameter(chosen).values())
            ]
        return self._by_parameter(np.array([conf_set.hull for conf_set in sets]))

    @property
    def pvalues(self) -> Any:
        """The p-value of zero for each parameter, from the test behind its confidence set."""
        with progress_bar(False):
            each = steps(self._fit.each_parameter(self._options(None, {})).values())
            tests = [self._fit.test(target, 0, applicable) for target, applicable in each]
        return self._by_parameter(np.array([test.pvalue for test in tests]))

    def conf_region(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ConfidenceRegion:
        """The joint confidence region for the AR coefficients.

        Parameters
        ----------
        %(alpha, method, **options)s
        progress : bool, default False
            Show a progress bar whenever the region is projected.

        Returns
        -------
        ConfidenceRegion

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> model = arexact.RestrictedAR.from_formula("np.log(wages) ~ 1", data, lags=2, trend="ct")
        >>> (1.4, -0.45) in model.fit().conf_region()
        True
        """
        alpha = fraction("alpha", alpha)
        self._parameters.require_dynamics("The autoregression")
        tests, chosen = self._fit.procedures.ar_method(self._options(method, options))
        joint = tests.region_options(chosen)
        return ConfidenceRegion(
            tests.search(joint),
            lambda point: tests.test_point(point, 0, chosen).pvalue,
            lambda weights: self._fit.remember(
                ("projection", tuple(weights.tolist()), alpha),
                joint,
                lambda: tests.project_region(weights, alpha, joint),
                progress,
            ),
            alpha=alpha,
            guarantee=self._fit.answers.guarantee(tests.region_guarantee(alpha, joint)[1]),
            names=self._parameters.ar_names,
            estimate=self._estimate.ar,
            recipe=partial(self.conf_region, alpha, **chosen.given),
        )

    def exact_test(
        self,
        restrictions: Any,
        *,
        alternative: str = "two-sided",
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ExactTestResult:
        """Test linear restrictions on any of the parameters.

        Parameters
        ----------
        restrictions : str, array_like or tuple
            As for ``f_test``: text such as ``"x1 = x2, ar.L1 = 0.5"``, a matrix, or a matrix
            and its values.
        alternative : {"two-sided", "smaller", "larger"}
            Where the left side lies if the null is false; ``"less"`` and ``"greater"`` work
            too. Only a single restriction has sides.
        %(method, progress, **options)s

        Returns
        -------
        ExactTestResult

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> model = arexact.ARErrorsRegression.from_formula("np.log(wages) ~ 1", data, trend="ct")
        >>> model.fit().exact_test("trend = 0").pvalue < 0.01
        True
        """
        parsed = self._parameters.parse(restrictions)
        side = side_of(alternative)
        return self._fit.test(parsed, side, self._options(method, options), progress)

    def test_ar(
        self,
        value: ArrayLike,
        *,
        alternative: str = "two-sided",
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ExactTestResult:
        """Test that the AR coefficients equal ``value``.

        Parameters
        ----------
        value : float or array_like
            One number for each lag, within the model's ``roots``.
        %(alternative, method, progress, **options)s

        Returns
        -------
        ExactTestResult

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.ARErrorsRegression.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> round(res.test_ar(0.9, alternative="smaller", method="lbi").pvalue, 4)
        0.0493
        """
        lags = self._parameters.lags
        restrictions = self._parameters.on_ar(np.eye(lags), ar_vector(value, lags, "value"))
        return self._fit.test(
            restrictions, side_of(alternative), self._options(method, options), progress
        )

    def test_persistence(
        self,
        value: float,
        *,
        alternative: str = "two-sided",
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ExactTestResult:
        """Test that the AR coefficients sum to ``value``.

        Parameters
        ----------
        value : float
            The sum under the null.
        %(alternative, method, progress, **options)s

        Returns
        -------
        ExactTestResult

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> model = arexact.RestrictedAR.from_formula("np.log(wages) ~ 1", data, lags=3, trend="ct")
        >>> model.fit().test_persistence(0.8).pvalue < 0.05
        True
        """
        restrictions = self._parameters.on_ar(
            np.ones(self._parameters.lags), finite("value", value)
        )
        return self._fit.test(
            restrictions, side_of(alternative), self._options(method, options), progress
        )

    def test_unit_root(
        self,
        *,
        alternative: str | None = None,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ExactTestResult:
        """Test that the AR coefficients sum to 1.

        Parameters
        ----------
        alternative : {"smaller", "two-sided", "larger"}, optional
            By default ``"smaller"`` if the method has sides, and otherwise two-sided.
        %(method, progress, **options)s

        Returns
        -------
        ExactTestResult

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.ARErrorsRegression.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> test = res.test_unit_root()
        >>> test.pvalue < 0.01, test.guarantee
        (True, 'exact')
        """
        return self._fit.test_unit_root(self._options(method, options), alternative, progress)

    def test_order(
        self, lags: int, *, method: str | None = None, progress: bool = False, **options: Any
    ) -> ExactTestResult:
        """Test that no more than ``lags`` lags are needed.

        Parameters
        ----------
        lags : int
            Fewer than the model has; 0 tests for no autocorrelation at all.
        %(method, progress, **options)s

        Returns
        -------
        ExactTestResult

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> model = arexact.RestrictedAR.from_formula("np.log(wages) ~ 1", data, lags=3, trend="ct")
        >>> model.fit().test_order(2).pvalue > 0.05
        True
        """
        most = self._parameters.lags
        lags = check_int("lags", lags, 0, most - 1)
        restrictions = self._parameters.on_ar(np.eye(most)[lags:], np.zeros(most - lags))
        chosen = self._options(method, options)
        if method == WALD:
            result = self._fit.test(restrictions, 0, chosen)
        else:
            result = self._fit.remember(
                ("order", lags),
                chosen,
                lambda: self._fit.procedures.test_order(restrictions, chosen),
                progress,
            )
        return replace(
            result, null=f"at most {lags} lag(s) are needed", alternative=f"up to {most} are needed"
        )
