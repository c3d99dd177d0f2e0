"""Exact finite-sample inference in autoregressive models, for statsmodels."""

from arexact import datasets
from arexact.diagnostics import durbin_watson
from arexact.effects.event_study import EventStudy
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import Effect
from arexact.inference.outcome import BoundsTestResult, ExactTestResult
from arexact.inference.region import ConfidenceRegion
from arexact.kernel.distributions.quadform import quadform_cdf, quadform_sf
from arexact.models.ar_errors.model import ARErrorsRegression
from arexact.models.ar_errors.results import ARErrorsRegressionResults
from arexact.models.arx.model import ARXExact
from arexact.models.arx.results import ARXExactResults
from arexact.models.counterfactual.assignment import Assignment
from arexact.models.counterfactual.model import Counterfactual
from arexact.models.counterfactual.results import CounterfactualResults
from arexact.models.gls.breaks import BreakResult
from arexact.models.gls.model import GLSExact
from arexact.models.gls.results import GLSExactResults
from arexact.models.gls.several_breaks import BreakWindows
from arexact.models.predictive.model import PredictiveRegression
from arexact.models.predictive.results import PredictiveRegressionResults
from arexact.models.restricted.model import RestrictedAR
from arexact.models.restricted.results import RestrictedARResults
from arexact.models.two_sided.model import TwoSidedAR
from arexact.models.two_sided.results import TwoSidedARResults
from arexact.storage.older import register_moved_modules as _register_moved_modules
from arexact.storage.saving import rebuild as _rebuild  # noqa: F401  (saved files name it)

_register_moved_modules()

__version__ = "0.5.0"

__all__ = [
    "ARErrorsRegression",
    "ARErrorsRegressionResults",
    "ARXExact",
    "ARXExactResults",
    "Assignment",
    "BoundsTestResult",
    "BreakResult",
    "BreakWindows",
    "ConfidenceRegion",
    "ConfidenceSet",
    "Counterfactual",
    "CounterfactualResults",
    "Effect",
    "EventStudy",
    "ExactTestResult",
    "GLSExact",
    "GLSExactResults",
    "PredictiveRegression",
    "PredictiveRegressionResults",
    "RestrictedAR",
    "RestrictedARResults",
    "TwoSidedAR",
    "TwoSidedARResults",
    "datasets",
    "durbin_watson",
    "quadform_cdf",
    "quadform_sf",
]
