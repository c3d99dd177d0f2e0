"""The path under which predictions pickled by earlier releases name their class."""

from arexact.base.calibrated.prediction import CalibratedPredictions

__all__ = ["CalibratedPredictions"]
