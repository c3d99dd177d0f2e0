"""The methods of two-sided autoregressions, and the regressions that they share."""

from functools import cached_property

from arexact.inference.method import Options
from arexact.inference.procedures import Procedures
from arexact.models.two_sided import subsamples
from arexact.models.two_sided.direct import Direct
from arexact.models.two_sided.joint import JointTest, ProjectedJointTest
from arexact.models.two_sided.t_tests import ClosedForm, Intersection
from arexact.models.two_sided.unrestricted import UnrestrictedRegression
from arexact.regression.equations import DynamicEquation, Equation


class TwoSidedProcedures(Procedures):
    def __init__(self, equation: Equation, seed: int, draws: int) -> None:
        super().__init__(equation, seed, draws)
        self.dynamic = isinstance(equation, DynamicEquation)
        self.ar_methods = {"joint": JointTest}
        if equation.lags == 1:
            self.ar_methods = {
                "joint": JointTest,
                "closed_form": ClosedForm,
                "intersection": Intersection,
            }
        self.coefficient_methods = {"joint": ProjectedJointTest, "direct": Direct}

    def assumptions(self) -> str:
        lags = self.space.lags
        return (
            f"Assumes strictly exogenous regressors, {lags} lag(s), any starting values, and "
            f"independent normal errors of one variance. Tests join {lags + 1} subsamples."
        )

    @cached_property
    def rotated(self) -> subsamples.RotatedSubsamples:
        return subsamples.rotated(self.equation, self.dynamic)

    @cached_property
    def regressions(self) -> list[UnrestrictedRegression]:
        rows = subsamples.rows_of(len(self.equation.endog), self.space.lags)
        return [UnrestrictedRegression(self.equation, own, self.dynamic) for own in rows]

    def chosen(self, options: Options) -> list[UnrestrictedRegression]:
        return (
            self.regressions if options.subsample is None else [self.regressions[options.subsample]]
        )
