"""The methods of a dynamic regression."""

from typing import Any

from arexact.models.arx.draws import SharedDraws
from arexact.models.arx.f_tests import FDoubleStar, FStar
from arexact.models.arx.projection import DynamicProjection
from arexact.models.arx.t_tests import ConditionalT
from arexact.regression.equations import Equation


class ARXProcedures(SharedDraws):
    def __init__(self, equation: Equation, seed: int, draws: int, errors: Any) -> None:
        super().__init__(equation, seed, draws, errors)
        self.ar_methods = {"f**": FDoubleStar, "f*": FStar, "t": ConditionalT}
        self.coefficient_methods = {"projection": DynamicProjection, "t": ConditionalT}
