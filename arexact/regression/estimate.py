"""The point estimates of a fit, and those of any error process by REML."""

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from arexact.kernel.linalg import Array, norms
from arexact.kernel.optimize.newton import ON_BOUND
from arexact.regression.design import Design
from arexact.regression.fits import Fits
from arexact.regression.gls import profiled

# Cross-products keep about 16 digits of the errors' variance; the innovations need four of them.
_LEAST_INNOVATION_SHARE = 1e-12


@dataclass(frozen=True)
class Estimate:
    """``covariance`` is asymptotic, in the order ``[coefficients, ar, ma]``.

    The rows of ``hidden`` are the directions of the coefficients that the estimate leaves
    unidentified. ``pacf`` is None unless the start is stationary.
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
    ma: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def errors(self) -> Array:
        """The parameters of the error process."""
        return np.concatenate([self.ar, self.ma])


def process_estimate(fits: Fits, design: Design) -> Estimate:
    """The estimates for the first series."""
    regression, theta, scale = fits.regression, fits.theta[:, :1], float(fits.scale[0])
    process, width, df = regression.process, len(design.to_user), regression.df_resid
    fit = fits.likelihood.gls(theta, np.eye(width))
    stalled = fits.is_stalled[0] or fits.stalls_at(fits.theta)[0]
    if stalled or not _LEAST_INNOVATION_SHARE < fit.rss[0] < 1 / _LEAST_INNOVATION_SHARE:
        raise ValueError(
            "The series is so nearly a deterministic function of its past that rounding swamps its "
            "innovations. Difference it, or add the missing trend or cycle to the regressors."
        )
    pacf = process.to_box(theta)[: process.lags, 0]
    at_unit_root = process.has_unit_root and pacf[0] > 1 - ON_BOUND
    pacf[0] = 1 if at_unit_root else pacf[0]
    sigma = float(np.sqrt(fit.rss[0] / df)) * scale
    cov_sqrt = fit.cov_sqrt[:, int(at_unit_root) :, 0]
    cov_sqrt = design.to_user @ cov_sqrt * sigma
    # Harville's form, as in Chen and Deo and in nlme, has no term in X'X.
    llf = (
        profiled(np.log(sigma) + np.log(df) / 2, df)
        - fit.logdet[0] / 2
        + np.linalg.slogdet(design.to_user)[1]
    )
    hidden = np.eye(width)[:, : int(at_unit_root and regression.has_constant)]
    return Estimate(
        design.to_user @ (fit.estimates[:, 0] + fits.least_squares[:, 0]) * scale,
        theta[: process.lags, 0],
        pacf,
        sigma**2,
        linalg.block_diag(cov_sqrt @ cov_sqrt.T, fits.covariance(theta)[0]),
        without_noise(design.to_user, hidden),
        float(llf),
        len(process.dates),
        "REML",
        theta[process.lags :, 0],
    )


def without_noise(to_user: Array, directions: Array) -> Array:
    """Working directions in the user's coefficients, one a row, with true zeros."""
    converted = to_user @ directions
    return np.where(np.abs(converted) > 1e-11 * norms(to_user)[:, None], converted, 0.0).T
