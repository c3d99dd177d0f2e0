"""The methods of ``Counterfactual``."""

import numpy as np

from arexact._validation import choice
from arexact.base.calibrated.procedures import CalibratedProcedures
from arexact.base.fit import Fit
from arexact.inference.permutation import MAX_TREATED
from arexact.models.counterfactual.comparison import ByPermutation, ByShortestSet, Comparison
from arexact.models.counterfactual.study import Study
from arexact.regression.equations import Equation

METHODS: dict[str, type[Comparison]] = {"permutation": ByPermutation, "shortest": ByShortestSet}
# With fewer controls, no rank has a p-value of 5% or less.
_LEAST_FOR_PERMUTATION = 19


def default_method(n_controls: int, n_treated: int = 1) -> str:
    can_permute = n_controls >= _LEAST_FOR_PERMUTATION and n_treated <= MAX_TREATED
    return "permutation" if can_permute else "shortest"


class CounterfactualProcedures(CalibratedProcedures):
    """Those for the fit to the earlier rows, and the comparisons with the later ones."""

    def __init__(self, equation: Equation, seed: int, draws: int, study: Study) -> None:
        super().__init__(equation, seed, draws, np.zeros((0, equation.exog.shape[1])))
        self.study = study
        self.default = default_method(study.n_controls, study.treated.shape[1])
        self.comparisons: dict[str, Comparison] = {}


def procedures_of(fit: Fit) -> CounterfactualProcedures:
    assert isinstance(fit.procedures, CounterfactualProcedures)
    return fit.procedures


def comparison_of(fit: Fit, method: str | None) -> Comparison:
    """The one instance of a method, which keeps its work between questions."""
    procedures = procedures_of(fit)
    name = choice("method", method or procedures.default, METHODS)
    if name not in procedures.comparisons:
        procedures.comparisons[name] = METHODS[name](fit, procedures.study)
    return procedures.comparisons[name]
