"""The methods of a regression with AR errors."""

from arexact.inference.grid.method import Shortest
from arexact.inference.procedures import Procedures
from arexact.inference.projection import Projection
from arexact.inference.ratio.method import CalibratedRatio
from arexact.models.ar_errors.base import ErrorsInversion
from arexact.models.ar_errors.bounds import Liberal
from arexact.models.ar_errors.calibrated import Calibrated
from arexact.models.ar_errors.dw import DurbinWatson
from arexact.models.ar_errors.lbi import LocallyBest, SarganBhargava
from arexact.models.ar_errors.poi import PointOptimal
from arexact.regression.equations import Equation, ErrorsEquation

ONE_LAG_TESTS: dict[str, type[ErrorsInversion]] = {
    "poi": PointOptimal,
    "lbi": LocallyBest,
    "dw": DurbinWatson,
    "sb": SarganBhargava,
}


class ARErrorsProcedures(Procedures):
    equation: ErrorsEquation

    def __init__(self, equation: Equation, seed: int, draws: int) -> None:
        super().__init__(equation, seed, draws)
        tests = ONE_LAG_TESTS if equation.lags == 1 else {"dw": DurbinWatson}
        self.ar_methods = {**tests, "lr": CalibratedRatio}
        self.coefficient_methods = {
            "projection": Projection,
            "liberal": Liberal,
            "calibrated": Calibrated,
            "lr": CalibratedRatio,
            "shortest": Shortest,
        }

    def assumptions(self) -> str:
        start = "a stationary start" if self.equation.stationary else "any starting values"
        return (
            f"Assumes strictly exogenous regressors and AR({self.space.lags}) errors with "
            f"independent normal innovations of one variance, and {start}."
        )
