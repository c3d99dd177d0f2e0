"""The path under which predictions pickled by release 0.1.0 name their class."""

from arexact.base.results.forecast import PredictionResults

__all__ = ["PredictionResults"]
