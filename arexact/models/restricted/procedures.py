"""The methods of an autoregression fitted by REML."""

from dataclasses import replace

from arexact._validation import Withheld
from arexact.inference.calibration.method import MAX_CALIBRATED_LAGS
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.grid.method import Shortest
from arexact.inference.method import Method, Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.procedures import Procedures
from arexact.inference.ratio.method import CalibratedRatio
from arexact.inference.wald import wald_result, wald_set
from arexact.models.restricted.ratio import ChiSquareRatio, MonteCarloRatio
from arexact.regression.equations import Equation
from arexact.regression.restrictions import Restrictions


class PlugInGLS(Method):
    """``method="gls"``: t and F tests as if the REML estimate were true, which is asymptotic."""

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        df = self.equation.regression.df_resid
        result = wald_result(self.equation.estimate, restrictions, side, df)
        return replace(result, method="GLS test at the REML estimate")

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        conf_set = wald_set(
            self.equation.estimate, target, alpha, self.equation.regression.df_resid
        )
        return replace(conf_set, method="GLS interval at the REML estimate")


class RestrictedProcedures(Procedures):
    def __init__(self, equation: Equation, seed: int, draws: int) -> None:
        super().__init__(equation, seed, draws)
        self.ar_methods = {
            "chi2": ChiSquareRatio,
            "montecarlo": MonteCarloRatio,
            "lr": CalibratedRatio,
        }
        self.coefficient_methods = {"lr": CalibratedRatio, "shortest": Shortest, "gls": PlugInGLS}

    def method_for(self, restrictions: Restrictions, options: Options) -> tuple[Method, Options]:
        if options.method is None and not restrictions.only_ar:
            if self.space.lags > MAX_CALIBRATED_LAGS:
                raise Withheld(
                    f"With more than {MAX_CALIBRATED_LAGS} lags, regression coefficients have only "
                    'GLS intervals, which can be far too short. Ask for them with method="gls".'
                )
            if (restrictions.ar.any(axis=1) & restrictions.coefficients.any(axis=1)).any():
                raise Withheld(
                    "A sum of regression and AR coefficients has only a GLS interval, which can be "
                    'far too short. Ask for it with method="gls".'
                )
            name = "lr" if restrictions.ar.any() else self.calibrated_method(None)
            options = options._replace(method=name)
        return super().method_for(restrictions, options)

    def assumptions(self) -> str:
        return (
            f"Assumes strictly exogenous regressors and AR({self.space.lags}) errors with normal "
            "innovations, stationary in levels or in differences."
        )
