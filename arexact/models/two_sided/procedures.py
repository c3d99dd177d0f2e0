"""The methods of two-sided autoregressions."""

from arexact.models.two_sided.base import SharedRegressions
from arexact.models.two_sided.direct import Direct
from arexact.models.two_sided.joint import JointTest, ProjectedJointTest
from arexact.models.two_sided.t_tests import ClosedForm, Intersection
from arexact.regression.equations import Equation


class TwoSidedProcedures(SharedRegressions):
    def __init__(self, equation: Equation, seed: int, draws: int) -> None:
        super().__init__(equation, seed, draws)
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
