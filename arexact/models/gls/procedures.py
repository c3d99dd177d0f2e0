"""The methods of ``GLSExact``."""

from arexact.inference.calibrated.methods import CalibratedRatio, Shortest
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.procedures import Procedures
from arexact.regression.process_equation import ProcessEquation
from arexact.regression.restrictions import Restrictions


class GLSProcedures(Procedures):
    equation: ProcessEquation

    def __init__(self, equation: ProcessEquation, seed: int, draws: int) -> None:
        super().__init__(equation, seed, draws)
        self.ar_methods = {"lr": CalibratedRatio}
        self.coefficient_methods = {"lr": CalibratedRatio, "shortest": Shortest}

    def with_default(self, restrictions: Restrictions, side: int, options: Options) -> Options:
        if (
            options.method is None
            and not side
            and self.method(Shortest).applies_to(restrictions, options)
        ):
            return options._replace(method="shortest")
        return options

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        return super().test(restrictions, side, self.with_default(restrictions, side, options))

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, gaps: bool
    ) -> ConfidenceSet:
        return super().confidence_set(target, alpha, self.with_default(target, 0, options), gaps)

    def assumptions(self) -> str:
        process = self.equation.process
        kind = "ARMA(1,1)" if process.has_ma else f"AR({process.lags})"
        roots = "stationary or with one unit root" if process.has_unit_root else "stationary"
        if process.max_persistence < 1:
            roots = f"with a persistence of at most {process.max_persistence:g}"
        if process.ma_bound is not None:
            roots += f", and an MA coefficient of at least {-process.ma_bound:g}"
        units = (
            " Units are independent, and differ only in their constants." * process.dates.is_panel
        )
        return (
            f"Assumes strictly exogenous regressors, and normal {kind} errors of one variance, "
            f"{roots}.{units}"
        )
