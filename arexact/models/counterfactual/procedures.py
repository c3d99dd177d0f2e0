"""The methods of ``Counterfactual``."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arexact._validation import Withheld, choice
from arexact.fitting.fit import Fit
from arexact.fitting.procedures import CalibratedProcedures
from arexact.inference.method import Method, Options
from arexact.inference.permutation import MAX_TREATED
from arexact.inference.procedures import Procedures
from arexact.kernel.linalg import Array
from arexact.models.counterfactual.gaps import ByPermutation, ByShortestSet, GapTest
from arexact.models.counterfactual.panel import Panel, can_reassign
from arexact.models.counterfactual.rollout import ByPanelModel, ByReassignment
from arexact.models.counterfactual.study import Study
from arexact.processes.registry import ProcessChoice
from arexact.regression.design import Design
from arexact.regression.equations import Equation
from arexact.regression.estimate import Estimate
from arexact.regression.restrictions import Restrictions

METHODS: dict[str, type[GapTest]] = {"permutation": ByPermutation, "shortest": ByShortestSet}


def default_method(n_controls: int, n_treated: int = 1) -> str:
    can_permute = can_reassign(n_controls + n_treated, np.zeros(n_treated))
    return "permutation" if n_controls and can_permute and n_treated <= MAX_TREATED else "shortest"


class Units(NamedTuple):
    """What the comparisons of a panel need of the model."""

    panel: Callable[[], Panel]
    errors: ProcessChoice
    # Whether to check for anticipation, and the sets of units that could have been drawn.
    is_checked: bool
    sets: Callable[[], Array | None]


class PanelProcedures(Procedures):
    """Keeps the comparisons of a panel between questions."""

    units: Units
    default: str
    _reassignment: ByReassignment | None = None
    _by_model: ByPanelModel | None = None

    @property
    def can_rank(self) -> bool:
        """Whether there are enough reassignments, or sets that were drawn by design."""
        panel = self.units.panel()
        return can_reassign(len(panel.labels), panel.starts) or self.units.sets() is not None

    def reassignment(self, fit: Fit) -> ByReassignment:
        if self._reassignment is None:
            units = self.units
            self._reassignment = ByReassignment(
                fit, units.panel(), units.sets(), is_checked=units.is_checked
            )
        return self._reassignment

    def by_model(self, fit: Fit) -> ByPanelModel:
        if self._by_model is None:
            self._by_model = ByPanelModel(fit, self.units.panel(), self.units.errors)
        return self._by_model


class CounterfactualProcedures(PanelProcedures, CalibratedProcedures):
    """The methods for the fit to the earlier rows, and the tests of the later ones."""

    def __init__(
        self, equation: Equation, seed: int, draws: int, study: Study, units: Units
    ) -> None:
        super().__init__(equation, seed, draws, np.zeros((0, equation.exog.shape[1])))
        self.study = study
        self.units = units
        self.default = default_method(study.n_controls, study.treated.shape[1])
        self.gap_tests: dict[str, GapTest] = {}
        # The fit to the treated units' summed outcome, once a total has needed it.
        self.summed: Fit | None = None


class PanelEquation(Equation):
    """A rollout has no one series to fit. Its estimates are the covariates' coefficients."""

    def __init__(self, panel: Panel, endog: Array, exog: Array) -> None:
        super().__init__(endog, exog, 1, "stationary", Design(exog[:, :0]))
        self.panel = panel

    @cached_property
    def estimate(self) -> Estimate:
        coefficients = self.panel.coefficients
        count = len(coefficients)
        unknown = np.full((count, count), np.nan)
        return Estimate(
            coefficients,
            np.zeros(0),
            None,
            np.nan,
            unknown,
            np.zeros((0, count)),
            np.nan,
            self.panel.first,
            "panel GLS",
        )


class RolloutProcedures(PanelProcedures):
    """The methods of a panel whose treated units are not fitted as one series."""

    def __init__(self, equation: Equation, seed: int, draws: int, units: Units) -> None:
        super().__init__(equation, seed, draws)
        self.units = units
        self.default = "permutation" if self.can_rank else "shortest"

    def method_for(self, restrictions: Restrictions, options: Options) -> tuple[Method, Options]:
        raise Withheld(
            "In this panel the covariates only adjust the effects, and have no sets. For their "
            "coefficients, use GLSExact with groups=."
        )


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
