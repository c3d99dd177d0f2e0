"""The point estimates of a fit, and those of any error process by REML."""

from dataclasses import dataclass, field

import numpy as np

from arexact.kernel.linalg import Array, norms
from arexact.kernel.optimize.newton import ON_BOUND
from arexact.regression.design import Design
from arexact.regression.gls import profiled
from arexact.regression.reml.fits import SeriesFits


class UnresolvedError(ValueError):
    """Floats have too few digits for this series."""


@dataclass(frozen=True)
class Estimate:
    """``covariance`` is asymptotic, in the order ``[coefficients, ar, further]``.

    The rows of ``hidden`` are the directions of the coefficients that the estimate leaves
    unidentified. ``further`` has the process's other parameters, and ``pacf`` is None unless the
    start is stationary. ``sigma2`` is the variance at the weight ``weight_unit``.
    """

    coefficients: Array
    ar: Array
    pacf: Array | None
    sigma2: float
    covariance: Array
    hidden: Array
    llf: float
    nobs: int
    method: str
    further: Array = field(default_factory=lambda: np.zeros(0))
    weight_unit: float = 1.0

    @property
    def errors(self) -> Array:
        """The parameters of the error process."""
        return np.concatenate([self.ar, self.further])


def process_estimate(fits: SeriesFits, design: Design) -> Estimate:
    """The estimates for the first series."""
    regression = fits.regression
    process = regression.process
    theta = fits.theta[:, :1]
    scale = float(fits.scale[0])
    width = len(design.to_user)
    df = regression.df_resid
    fit = fits.gls(theta, np.eye(width))
    if fits.is_unresolved[0] or not np.isfinite(fit.logdet[0]):
        raise UnresolvedError(
            "The series is so nearly a deterministic function of its past that rounding swamps its "
            "innovations. Difference it, or add the missing trend or cycle to the regressors."
        )
    ar, further = np.split(theta[:, 0], [process.lags])
    pacf = fits.pacf[:, :1].copy()
    at_unit_root = process.space.has_unit_root and pacf[0, 0] > 1 - ON_BOUND
    if at_unit_root:
        pacf[0] = 1
    hidden = regression.absorbed
    cov_sqrt = fit.cov_sqrt[:, int(at_unit_root) :, 0]
    if at_unit_root and not process.absorbed_powers:
        hidden = np.eye(width)[:, : int(regression.has_constant)]
    sigma = float(np.sqrt(fit.rss[0] / df)) * scale
    cov_sqrt = design.to_user @ cov_sqrt * sigma
    covariance = np.zeros((width + len(theta), width + len(theta)))
    covariance[:width, :width] = cov_sqrt @ cov_sqrt.T
    covariance[width:, width:] = fits.covariance(theta)[0]
    # Harville's form, as in Chen and Deo and in nlme, has no term in X'X.
    llf = (
        profiled(np.log(sigma) + np.log(df) / 2, df)
        - fit.logdet[0] / 2
        + np.linalg.slogdet(design.to_user)[1]
    )
    return Estimate(
        coefficients=design.to_user @ (fit.estimates[:, 0] + fits.least_squares[:, 0]) * scale,
        ar=ar,
        pacf=pacf[:, 0],
        sigma2=sigma**2,
        covariance=covariance,
        hidden=without_noise(design.to_user, hidden),
        llf=float(llf),
        nobs=len(process.dates),
        method=fits.method,
        further=further,
        weight_unit=process.weight_unit,
    )


def without_noise(to_user: Array, directions: Array) -> Array:
    """Working directions in the user's coefficients, one a row, with true zeros."""
    converted = to_user @ directions
    return np.where(np.abs(converted) > 1e-11 * norms(to_user)[:, None], converted, 0.0).T
