"""Which comparison gives the effects of a fit of ``GLSExact``."""

from arexact.effects.by_terms import ByTerms
from arexact.effects.comparison import Comparison
from arexact.fitting.fit import Fit
from arexact.fitting.procedures import calibrated_procedures
from arexact.inference.method import Options
from arexact.models.counterfactual.comparison import comparison_of


def effect_comparison(fit: Fit, method: str | None, *, by_unit: bool = False) -> Comparison:
    """That of ``Counterfactual`` among enough controls, and otherwise the regression's terms."""
    among_controls = calibrated_procedures(fit).among_controls
    if method is None and among_controls:
        return comparison_of(among_controls(), None, by_unit=by_unit)
    return ByTerms(fit, Options(method))
