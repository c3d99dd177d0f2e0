"""A regression whose errors follow any :class:`Process`, estimated by REML."""

from functools import cached_property

from arexact.kernel.linalg import Array, norms, residuals
from arexact.processes.ar.coordinates import Metric
from arexact.processes.base import Process
from arexact.processes.prediction import unit_constants
from arexact.processes.state_space import StateSpace
from arexact.regression.design import Design
from arexact.regression.equations import Equation
from arexact.regression.estimate import Estimate, process_estimate
from arexact.regression.reml.engines import fits_of, linear_model
from arexact.regression.reml.fits import SeriesFits

# A column of length one is among the regressors if they leave less of it than this.
_IN_SPAN = 1e-7


class UnabsorbedError(ValueError):
    """The regressors lack one of the first ``powers`` of time, which the walks start from."""

    powers = 0


class ProcessEquation(Equation):
    """In a panel, ``exog`` has no constant, and the design is of its deviations within units."""

    stationary = True

    def __init__(self, endog: Array, exog: Array, process: Process, design: Design) -> None:
        super().__init__(endog, exog, process.lags, "stationary", design)
        self.process = process
        self.space = process.space
        self.regression = linear_model(process, design.basis)
        left = residuals(design.basis, self.regression.absorbed_columns)
        if (norms(left, axis=0) > _IN_SPAN).any():
            term, trend = [("a constant", "c"), ("a constant and a trend", "ct")][
                process.absorbed_powers > 1
            ]
            error = UnabsorbedError(
                f'{process.name} errors need {term} among the regressors: pass trend="{trend}".'
            )
            error.powers = process.absorbed_powers
            raise error

    @cached_property
    def fits(self) -> SeriesFits:
        return fits_of(self.regression, self.endog[:, None])

    @cached_property
    def metric(self) -> Metric:
        # It only steers searches, so gaps and the ends of units may be joined here.
        return Metric(self.fits.residuals[:, 0], self.lags)

    @cached_property
    def estimate(self) -> Estimate:
        return process_estimate(self.fits, self.design)

    @property
    def state_space(self) -> StateSpace:
        """The process in state-space form, at the estimate."""
        return self.process.state_space(self.estimate.errors[:, None])

    def unit_constants(self, errors: Array) -> Array:
        """The GLS mean of the errors in each unit, at the estimate."""
        return unit_constants(self.state_space, self.process.dates, errors)
