"""The methods of ``GLSExact``."""

from arexact.inference.grid.method import Shortest
from arexact.inference.method import Method, Options
from arexact.inference.procedures import Procedures
from arexact.inference.ratio.method import CalibratedRatio
from arexact.kernel.linalg import Array
from arexact.regression.process_equation import ProcessEquation
from arexact.regression.restrictions import Restrictions

# The grid's cost grows with the square of its points. ARMA(1,1) has this many at about 700 rows,
# beyond which the likelihood ratio is quicker and as short.
_MOST_POINTS = 640


class GLSProcedures(Procedures):
    equation: ProcessEquation

    def __init__(self, equation: ProcessEquation, seed: int, draws: int, effects: Array) -> None:
        super().__init__(equation, seed, draws)
        self.effects = effects
        self.ar_methods = {"lr": CalibratedRatio}
        self.coefficient_methods = {"lr": CalibratedRatio, "shortest": Shortest}

    @property
    def default_method(self) -> str:
        """For regression coefficients and future values."""
        process = self.equation.process
        is_on_grid = process.lags == 1 and len(process.grid.weights) <= _MOST_POINTS
        return "shortest" if is_on_grid else "lr"

    def method_for(self, restrictions: Restrictions, options: Options) -> tuple[Method, Options]:
        if options.method is None and not restrictions.ar.any():
            options = options._replace(method=self.default_method)
        return super().method_for(restrictions, options)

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
