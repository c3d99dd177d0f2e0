"""The one entry to REML: a model for a process, and the fits of any series to that model."""

from arexact.kernel.linalg import Array
from arexact.processes.ar.process import Autoregression
from arexact.processes.base import Process
from arexact.regression.linear_model import LinearModel
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.regression.reml.fits import SeriesFits
from arexact.regression.reml.kalman import KalmanFits
from arexact.regression.reml.likelihood import CrossProductModel


def linear_model(process: Process, basis: Array) -> LinearModel:
    """The model for a process, with cross-products if the process has them."""
    kind = CrossProductModel if isinstance(process, Autoregression) else LinearModel
    return kind(process, basis)


def fits_of(regression: LinearModel, series: Array) -> SeriesFits:
    """The fits of ``series`` (rows, series)."""
    if isinstance(regression, CrossProductModel):
        return CrossProductFits(regression, series)
    return KalmanFits(regression, series)
