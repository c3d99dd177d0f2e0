"""A regression whose errors follow any :class:`ErrorProcess`, estimated by REML."""

from functools import cached_property

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.ar.coordinates import Metric
from arexact.processes.ar.space import Space
from arexact.processes.process import ErrorProcess
from arexact.regression.design import Design
from arexact.regression.equations import Equation
from arexact.regression.estimate import Estimate, process_estimate
from arexact.regression.fits import Fits
from arexact.regression.likelihood import Regression


class ProcessEquation(Equation):
    """In a panel, ``exog`` has no constant, and the design is of its deviations within units."""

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

    def unit_constants(self, errors: Array) -> Array:
        """The GLS mean of the errors in each unit, at the estimate."""
        products = self.process.cross_products(np.zeros((len(errors), 0)))
        gram = products.gram(self.estimate.errors[:, None], products.moments(errors[:, None]))
        return np.asarray((gram.ones_y / gram.ones_ones)[:, 0])
