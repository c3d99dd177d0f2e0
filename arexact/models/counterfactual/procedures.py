"""The methods of ``Counterfactual``."""

import numpy as np

from arexact._validation import choice
from arexact.fitting.fit import Fit
from arexact.fitting.procedures import CalibratedProcedures
from arexact.inference.permutation import MAX_TREATED
from arexact.models.counterfactual.gaps import ByPermutation, ByShortestSet, GapTest
from arexact.models.counterfactual.study import Study
from arexact.regression.equations import Equation

METHODS: dict[str, type[GapTest]] = {"permutation": ByPermutation, "shortest": ByShortestSet}
# With fewer controls, no rank has a p-value of 5% or less.
_LEAST_FOR_PERMUTATION = 19


def default_method(n_controls: int, n_treated: int = 1) -> str:
    can_permute = n_controls >= _LEAST_FOR_PERMUTATION and n_treated <= MAX_TREATED
    return "permutation" if can_permute else "shortest"


class CounterfactualProcedures(CalibratedProcedures):
    """The methods for the fit to the earlier rows, and the tests of the later ones."""

    def __init__(self, equation: Equation, seed: int, draws: int, study: Study) -> None:
        super().__init__(equation, seed, draws, np.zeros((0, equation.exog.shape[1])))
        self.study = study
        self.default = default_method(study.n_controls, study.treated.shape[1])
        self.gap_tests: dict[str, GapTest] = {}
        # The fit to the treated units' summed outcome, once a total has needed it.
        self.summed: Fit | None = None


def procedures_of(fit: Fit) -> CounterfactualProcedures:
    assert isinstance(fit.procedures, CounterfactualProcedures)
    return fit.procedures


def gap_test(fit: Fit, method: str | None) -> GapTest:
    """The one instance of a method, which keeps its work between questions."""
    procedures = procedures_of(fit)
    name = choice("method", method or procedures.default, METHODS)
    if name not in procedures.gap_tests:
        procedures.gap_tests[name] = METHODS[name](fit, procedures.study)
    return procedures.gap_tests[name]
