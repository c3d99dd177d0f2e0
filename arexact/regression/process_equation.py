"""A regression whose errors follow any :class:`ErrorProcess`, estimated by REML."""

from functools import cached_property

import numpy as np
from scipy import linalg

from arexact.kernel.linalg import Array
from arexact.kernel.optimize.newton import ON_BOUND
from arexact.processes.ar.coordinates import Metric
from arexact.processes.ar.space import Space
from arexact.processes.process import ErrorProcess
from arexact.regression.design import Design
from arexact.regression.equations import Equation, Estimate, without_noise
from arexact.regression.fits import Fits
from arexact.regression.gls import profiled
from arexact.regression.likelihood import Regression

# Cross-products keep about 16 digits of the errors' variance; the innovations need four of them.
_LEAST_INNOVATION_SHARE = 1e-12


class ProcessEquation(Equation):
    """In a panel, ``exog`` has no constant, and the design is that of its deviations within units."""

    stationary = True

    def __init__(self, endog: Array, exog: Array, process: ErrorProcess, design: Design) -> None:
        super().__init__(endog, exog, process.lags, "stationary", design)
        self.process, self.space = process, Space("stationary", process.lags, process.has_constant)

    @cached_property
    def fits(self) -> Fits:
        return Fits(Regression(self.process, self.design.basis), self.endog[:, None])

    @cached_property
    def metric(self) -> Metric:
        # It only steers searches, so gaps and the ends of units may be joined here.
        return Metric(self.fits.residuals[:, 0], self.lags)

    @cached_property
    def estimate(self) -> Estimate:
        return process_estimate(self.fits, self.design)


def process_estimate(fits: Fits, design: Design) -> Estimate:
    """The estimates for the first series."""
    regression, theta, scale = fits.regression, fits.theta[:, :1], float(fits.scale[0])
    process, width, df = regression.process, len(design.to_user), regression.df_resid
    fit = fits.likelihood.gls(theta, np.eye(width))
    if not _LEAST_INNOVATION_SHARE < fit.rss[0] < 1 / _LEAST_INNOVATION_SHARE:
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
