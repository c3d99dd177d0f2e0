"""The results of a regression with AR errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from arexact._validation import fraction, strict_methods
from arexact.inference.answers import Question
from arexact.inference.outcome import BoundsTestResult
from arexact.inference.projection import Projection
from arexact.models.ar_errors.bounds import Liberal
from arexact.processes.ar.lagpoly import ARPoints
from arexact.report.summary import Layout
from arexact.results.forecasts import ARResults


@strict_methods
class ARErrorsRegressionResults(ARResults):
    """The results of :meth:`ARErrorsRegression.fit`.

    Notes
    -----
    Tests and sets take these keywords.

    method
        For the AR coefficients, with one lag: ``"poi"`` (point-optimal, the default), ``"lbi"``
        (locally best), ``"dw"`` (Durbin-Watson) or, at the unit root, ``"sb"``
        (Sargan-Bhargava); with more lags, ``"dw"``. For regression coefficients:
        ``"projection"`` (the default), ``"calibrated"``, ``"liberal"`` (sets only), or the name
        of the AR test to project over. With a stationary start, ``"lr"`` and ``"shortest"`` are the
        methods of :class:`GLSExact`, and give shorter sets than ``"calibrated"``.
    point
        The alternative against which a one-sided ``"poi"`` test is most powerful.
    d1
        The standard deviation of the first error, over that of an innovation, for which ``"poi"``
        is most powerful when the start is not stationary. The level holds whatever the true one is.
    split
        The fraction of alpha spent on the set for the AR coefficients: 0.5, or 0.1 for
        ``"calibrated"``.

    Examples
    --------
    >>> import arexact
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> res = arexact.ARErrorsRegression.from_formula("np.log(unemployment) ~ 1", data).fit()
    >>> round(res.test_ar(0.9, alternative="smaller", point=0.45).pvalue, 4)
    0.074
    """

    _layout = Layout("Regression with AR Errors: Finite-Sample Results", points_to_gls=True)
    _keywords = ("point", "d1", "split")

    @property
    def deltas(self) -> Any:
        """The estimated coefficients of the constant, trend and seasonals in the filtered equation.

        They stay identified at a unit root. Their names, such as ``"delta.trend"``, work in
        :meth:`conf_set`, :meth:`exact_test` and :meth:`simultaneous_conf_int`.
        """
        names = list(self._parameters.deltas)

        def estimate() -> Any:
            ar = self._estimate.ar
            pacf = self._estimate.pacf
            point = ARPoints(ar[None], None if pacf is None else pacf[None])
            contrasts = (
                self._fit.procedures.equation.contrast(self._parameters.parse(name))
                for name in names
            )
            return np.array([contrast.estimate(point)[0][0, 0] for contrast in contrasts])

        return self._by_parameter(self._fit.answer(Question("deltas"), estimate), names)

    def simultaneous_conf_int(
        self,
        names: Sequence[str] | None = None,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> Any:
        """Intervals that all hold at once, with probability at least ``1 - alpha``.

        Parameters
        ----------
        names : sequence of str, optional
            Regression coefficients, combinations of them, or names from :attr:`deltas`; by default
            all regression coefficients.
        %(alpha, progress, **options)s
        method : str, optional
            The AR test to project over.

        Returns
        -------
        ndarray or DataFrame
            Lower and upper ends, one row a name.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> model = arexact.ARErrorsRegression.from_formula(
        ...     "np.log(money) ~ 1", data, lags=2, trend="ct", roots="any"
        ... )
        >>> model.fit().simultaneous_conf_int(["delta.Intercept", "delta.trend"]).round(2)
                            0     1
        delta.Intercept -0.27  0.36
        delta.trend     -0.01  0.02
        """
        alpha = fraction("alpha", alpha)
        chosen = self._options(method, options)
        if names is None:
            names = self._parameters.regressor_names
        labels = [names] if isinstance(names, str) else list(names)
        targets = [self._parameters.combination(name) for name in labels]
        if not targets or any(target.only_ar for target in targets):
            raise ValueError(
                "Name regression coefficients or delta.* parameters. For AR ones, use conf_region."
            )

        def answer() -> Any:
            self._fit.procedures.ar_method(chosen._replace(split=None))
            projection = self._fit.procedures.method(Projection)
            sets = [
                projection.projected_set(
                    projection.contrast(target), alpha, chosen, False, len(targets)
                )
                for target in targets
            ]
            return np.array(
                [np.subtract(s.hull, target.values) for s, target in zip(sets, targets)]
            )

        question = Question(
            "simultaneous", (tuple(target.key for target in targets), alpha), chosen
        )
        return self._by_parameter(self._fit.answer(question, answer, progress), labels)

    def bounds_test(
        self,
        restrictions: Any,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> BoundsTestResult:
        """Dufour and Neifar's generalised bounds test of the regression coefficients.

        It rejects when the conservative test does, and accepts when even the liberal test does.

        Parameters
        ----------
        %(restrictions)s
        alpha : float, default 0.05
            The level.
        method : str, optional
            The AR test to project over.
        %(progress, **options)s

        Returns
        -------
        BoundsTestResult

        Examples
        --------
        >>> import arexact, numpy as np
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> model = arexact.ARErrorsRegression(np.log(data["real_gnp"]), trend="ct")
        >>> res = model.fit()
        >>> [res.bounds_test(f"trend = {slope}").decision for slope in (0, 0.02, 0.03)]
        ['reject', 'inconclusive', 'accept']
        """
        alpha = fraction("alpha", alpha)
        chosen = self._options(method, options)
        parsed = self._parameters.parse(restrictions)
        result = self._fit.answer(
            Question("bounds", (parsed.key, alpha), chosen),
            lambda: self._fit.procedures.method(Liberal).bounds_test(parsed, alpha, chosen),
            progress,
        )
        null, alternative = self._parameters.in_words(parsed, 0)
        return replace(result, null=null, alternative=alternative)
