r"""The two forms of the equation, with their point estimates.

With AR errors, :math:`y = X b + u` and :math:`\phi(B) u = \epsilon`; the estimates are REML, or
conditional least squares if the start is free. The dynamic form is
:math:`\lambda(B) y = X b + \epsilon`, estimated by least squares.

References
----------
[DufourNeifar2003]_, equation (2.1).
[KivietDufour1997]_, equation (3).
"""

import contextlib
from functools import cached_property

import numpy as np

from arexact.kernel.distributions.fisher import Fisher
from arexact.kernel.linalg import Array, lag_stack, norms, qr_r, residuals, span
from arexact.processes.ar import lagpoly
from arexact.processes.ar.coordinates import Metric
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.process import Autoregression
from arexact.processes.ar.space import Space
from arexact.processes.dates import Dates
from arexact.regression.contrast import Contrast
from arexact.regression.design import Design
from arexact.regression.estimate import Estimate, UnresolvedError, process_estimate, without_noise
from arexact.regression.gls import Estimates, LagFilterRegression, profiled
from arexact.regression.lag_likelihood import maximise
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.regression.reml.likelihood import CrossProductModel
from arexact.regression.reml.searched import SearchedFit
from arexact.regression.restrictions import Restrictions

# The starts of Newton's method have been checked up to this many lags.
_MOST_LAGS_FOR_NEWTON = 12


class Equation:
    """The usable rows of a model. The first ``lags`` rows of ``endog`` have no equation."""

    def __init__(self, endog: Array, exog: Array, lags: int, roots: str, design: Design) -> None:
        self.endog = endog
        self.exog = exog
        self.lags = lags
        self.design = design
        self.space = Space(roots, lags, design.has_constant)

    def baseline(self, times: Array) -> Array:
        """What was taken off the outcome in these periods to give ``endog``."""
        return np.zeros(len(times))

    def known_mean(self, times: Array) -> Array:
        """The part of the outcome's fitted mean that does not come from the regressors."""
        return np.zeros(len(times))

    @property
    def estimate(self) -> Estimate:
        raise NotImplementedError

    @property
    def metric(self) -> Metric:
        raise NotImplementedError

    def contrast(self, restrictions: Restrictions) -> Contrast:
        """The left sides of the restrictions, estimated for each AR vector."""
        raise NotImplementedError


class ErrorsEquation(Equation):
    """``y = X b + u``, where ``u`` is autoregressive. ``dates`` are given if they have gaps."""

    def __init__(
        self,
        endog: Array,
        exog: Array,
        lags: int,
        roots: str,
        design: Design | None = None,
        dates: Dates | None = None,
    ) -> None:
        super().__init__(endog, exog, lags, roots, design or Design(exog))
        self.dates = dates
        self.stationary = roots == "stationary"
        self.regression = LagFilterRegression(
            endog, self.design, lags, stationary=self.stationary, dates=dates
        )

    @cached_property
    def fits(self) -> CrossProductFits:
        """The sample, as the calibrated methods see it."""
        process = Autoregression(
            self.dates or Dates.regular(len(self.endog)), self.lags, self.design.has_constant
        )
        return CrossProductFits(CrossProductModel(process, self.design.basis), self.endog[:, None])

    @cached_property
    def metric(self) -> Metric:
        # Least squares would leave much of the regressors in a persistent or explosive series.
        # So start from the regression on all their lags, and take Cochrane-Orcutt steps.
        basis = self.design.basis
        lags = self.lags
        fixed = self.design.fixed
        series = self.regression.columns[:, -1]
        steady = np.linalg.qr(basis[lags:, :fixed])[0]
        if basis.shape[1] == fixed or self.dates is not None:
            return Metric(series, lags, steady)
        lagged = span(np.hstack([steady, *lag_stack(basis[:, fixed:], lags)]))
        roomy = len(lagged) > lagged.shape[1] + lags + 2
        metric = Metric(series, lags, lagged if roomy else steady)
        filtered = LagFilterRegression(series, self.design, lags, stationary=False)
        for _ in range(2):
            slopes = filtered.estimate(metric.unrestricted(), np.eye(basis.shape[1])[fixed:])[0][0]
            metric = Metric(series - basis[:, fixed:] @ slopes, lags, steady)
        return metric

    @cached_property
    def estimate(self) -> Estimate:
        if self.dates is not None:
            return process_estimate(self.fits, self.design)
        if not self.stationary:
            return self._conditional_estimate()
        if self.lags <= _MOST_LAGS_FOR_NEWTON:
            with contextlib.suppress(UnresolvedError):
                return process_estimate(self.fits, self.design)
        searched = SearchedFit(self.fits.regression, self.endog, self.regression, self.metric)
        return process_estimate(searched, self.design)

    def _conditional_estimate(self) -> Estimate:
        regression = self.regression
        design = self.design
        lags = self.lags
        llf, point = maximise(regression, self.space, self.metric)
        hidden = self._hidden(point)
        values, cov_sqrt = regression.estimate(point, np.eye(regression.width))
        working = values[0]
        sqrt = cov_sqrt[0]
        rss = regression.r_factors(point)[0, -1, -1] ** 2
        if hidden.size:
            working, sqrt, rss = self._at_unit_root(point)
            llf = float(profiled(np.log(rss) / 2, regression.nobs))
        errors = lag_stack(self.endog - design.basis @ working, lags)[1:].T
        errors = residuals(np.linalg.qr(design.basis[lags:, : design.fixed])[0], errors)
        sigma2 = rss / regression.nobs
        spread = np.zeros((regression.width + lags,) * 2)
        spread[:-lags, :-lags] = design.to_user @ sqrt
        spread[-lags:, -lags:] = np.linalg.inv(qr_r(errors)) * np.sqrt(sigma2)
        return Estimate(
            design.to_user @ working,
            point.ar[0],
            None,
            float(sigma2),
            spread @ spread.T,
            without_noise(design.to_user, hidden),
            llf,
            regression.nobs,
            "Conditional LS",
        )

    def _hidden(self, point: ARPoints) -> Array:
        """The working directions that the filter annihilates."""
        design = self.design
        directions = [
            design.annihilated(factor)
            for factor in design.unit_factors
            if lagpoly.divide(point.polynomials.T, factor) is not None
        ]
        block = np.hstack([np.zeros((design.fixed, 0)), *directions])
        return np.pad(block, ((0, self.regression.width - design.fixed), (0, 0)))

    def _at_unit_root(self, point: ARPoints) -> tuple[Array, Array, float]:
        """Least squares when the filter loses rank; the first rows settle what it cannot."""
        columns = self.regression.columns
        lags = self.lags
        filtered = np.tensordot(point.polynomials[0], lag_stack(columns, lags), axes=1)
        upper = qr_r(np.vstack([filtered, 1e-6 * columns[:lags]]))
        sqrt = np.linalg.pinv(upper[:-1, :-1], rcond=1e-14)
        working = sqrt @ upper[:-1, -1]
        rss = float(norms(filtered[:, -1] - filtered[:, :-1] @ working)) ** 2
        return working + self.regression.offset, sqrt * np.sqrt(rss / self.regression.df_resid), rss

    def contrast(self, restrictions: Restrictions) -> Contrast:
        weights = restrictions.coefficients @ self.design.to_user
        deltas = restrictions.deltas

        def estimate(points: ARPoints) -> Estimates:
            values, cov_sqrt = self.regression.estimate(points, weights, deltas=deltas)
            return values + points.ar @ restrictions.ar.T, cov_sqrt

        if self.stationary:
            on_constant = (np.abs(weights[:, :1]) > 1e-13 * norms(weights)[:, None]).any()
            hiding = [lagpoly.UNIT_ROOT] if self.design.has_constant and on_constant else []
        else:
            hiding = self.design.hiding_factors(weights)
        distribution = Fisher(len(weights), self.regression.df_resid)
        grows = deltas or bool(restrictions.ar.any())
        return Contrast(estimate, distribution, [] if deltas else hiding, grows)


class DynamicEquation(Equation):
    """``y`` on its own lags and ``X``. The design covers only the rows with an equation."""

    def __init__(
        self, endog: Array, exog: Array, lags: int, roots: str, design: Design | None = None
    ) -> None:
        super().__init__(endog, exog, lags, roots, design or Design(exog[lags:]))
        self.lagged = lag_stack(endog, lags).T
        self.nobs = len(self.lagged)
        self._explained = self.design.basis.T @ self.lagged
        self._r_factor = qr_r(residuals(self.design.basis, self.lagged))

    @cached_property
    def metric(self) -> Metric:
        return Metric(self.endog, self.lags, self.design.basis)

    @cached_property
    def _lags_first(self) -> Array:
        return qr_r(np.roll(self._r_factor, -1, axis=1))

    @cached_property
    def estimate(self) -> Estimate:
        upper = self._lags_first
        inverse = np.linalg.inv(upper[:-1, :-1])
        ar = inverse @ upper[:-1, -1]
        to_user = self.design.to_user
        sigma = abs(upper[-1, -1]) / np.sqrt(self.nobs)
        spread = sigma * np.block(
            [
                [to_user, -to_user @ self._explained[:, 1:] @ inverse],
                [np.zeros((self.lags, len(to_user))), inverse],
            ]
        )
        return Estimate(
            to_user @ (self._explained @ lagpoly.polynomial(ar)),
            ar,
            None,
            float(sigma**2),
            spread @ spread.T,
            np.zeros((0, len(to_user))),
            float(profiled(np.log(abs(upper[-1, -1])), self.nobs)),
            self.nobs,
            "OLS",
        )

    def contrast(self, restrictions: Restrictions) -> Contrast:
        weights = restrictions.coefficients @ self.design.to_user
        df_resid = self.nobs - weights.shape[1]

        def estimate(points: ARPoints) -> Estimates:
            values = points.polynomials @ (weights @ self._explained).T
            sigma = norms(points.polynomials @ self._r_factor.T) / np.sqrt(df_resid)
            return values + points.ar @ restrictions.ar.T, sigma[:, None, None] * weights

        return Contrast(estimate, Fisher(len(weights), df_resid), grows=True)
