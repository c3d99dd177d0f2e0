"""The equation of a predictive regression, and the methods for its slope and its persistence."""

from functools import cached_property

import numpy as np

from arexact._validation import choice, side_of
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.inversion import Inversion
from arexact.inference.method import Method, Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.procedures import Procedures
from arexact.inference.ratio.method import CalibratedRatio
from arexact.kernel.distributions import montecarlo
from arexact.kernel.intervals import scaled
from arexact.kernel.linalg import Array
from arexact.models.predictive.signed_root import SignedRoot, flipped_laws, normal_laws
from arexact.regression.equations import ErrorsEquation
from arexact.regression.estimate import Estimate, process_estimate
from arexact.regression.gls import profiled
from arexact.regression.restrictions import Restrictions


class PredictiveEquation(ErrorsEquation):
    """The predictor's autoregression, whose one coefficient is replaced by the slope."""

    def __init__(self, outcome: Array, predictor: Array) -> None:
        super().__init__(predictor, np.ones((len(predictor), 1)), 1, "stationary")
        self.outcome = outcome
        self.root = SignedRoot(outcome[:, None], predictor[:, None])

    @cached_property
    def errors(self) -> Array:
        """The outcome's errors and the predictor's shocks, as (2, rows)."""
        rho, slope = self.root.rho[self.root.best[0][0], 0], self.root.estimates[0]
        last = self.endog[:-1]
        both = np.array([self.outcome - slope * last, self.endog[1:] - rho * last])
        return np.asarray(both - both.mean(axis=1, keepdims=True))

    @cached_property
    def estimate(self) -> Estimate:
        own = process_estimate(self.fits, self.design)
        errors, shocks = self.errors
        rows = len(errors)
        # The slope's error is that of least squares given rho, and a multiple of rho's error.
        loading = errors @ shocks / (shocks @ shocks)
        given = np.var(errors - loading * shocks) * rows / (rows - 3)
        along = np.array([loading, 1.0])
        covariance = np.outer(along, along) * np.nan_to_num(own.covariance[1, 1], posinf=0)
        covariance[0, 0] += given / (rows * np.var(self.endog[:-1]))
        llf = own.llf + float(profiled(np.log(given * (rows - 3)) / 2, rows - 1))
        sigma2 = float(errors @ errors / (rows - 2))
        return Estimate(
            self.root.estimates,
            own.ar,
            own.pacf,
            sigma2,
            covariance,
            np.zeros((0, 1)),
            llf,
            rows,
            "REML",
        )


class FlippedSigns(Method):
    """``method="signs"``, which keeps its level in large samples under any volatility."""

    name = "signed likelihood ratio, with flipped signs"
    guarantee = "asymptotic"
    has_one_sided_sets = True
    equation: PredictiveEquation

    def _simulated(self) -> Array:
        return flipped_laws(
            self.equation.outcome,
            self.equation.endog,
            self.procedures.seed,
            self.procedures.draw_count,
        )

    @cached_property
    def _laws(self) -> Array:
        return self._simulated()

    def _oriented(self, side: int) -> Array:
        return side * self._laws if side else np.abs(self._laws)

    def _multiple(self, restrictions: Restrictions) -> float:
        if len(restrictions) > 1 or restrictions.ar.any():
            raise ValueError("A restriction on the slope must stand by itself.")
        return float(restrictions.coefficients[0, 0])

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        multiple = self._multiple(restrictions)
        side *= int(np.sign(multiple))
        root = float(self.equation.root.at(restrictions.values[0] / multiple)[0])
        larger = (self._oriented(side) >= (side * root if side else abs(root))).sum(axis=1).max()
        pvalue = float(1 + larger) / (self.procedures.draw_count + 1)
        details = self.procedures.simulation_details()
        return ExactTestResult(root, pvalue, self.name, self.guarantee, details=details)

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        multiple = self._multiple(target)
        side = side_of(options.alternative or "two-sided") * int(np.sign(multiple))
        self.procedures.check_draws(alpha)
        low, high = -np.inf, np.inf
        if rank := montecarlo.rejections(alpha, self.procedures.draw_count):
            cut = float(np.sort(self._oriented(side))[:, -rank].max())
            low, high = self.equation.root.ends(abs(cut))[:: 1 if cut > 0 else -1]
        piece = (-np.inf if side < 0 else low, np.inf if side > 0 else high)
        details = self.procedures.simulation_details()
        return ConfidenceSet(
            tuple(scaled([piece], multiple)), alpha, self.guarantee, self.name, details=details
        )


class NormalShocks(FlippedSigns):
    """``method="normal"``: the worst case over the persistence and the correlation."""

    name = "signed likelihood ratio, for normal shocks"
    guarantee = "conservative"

    def _simulated(self) -> Array:
        return normal_laws(
            len(self.equation.outcome), self.procedures.seed, self.procedures.draw_count
        )


class PredictiveProcedures(Procedures):
    def __init__(self, equation: PredictiveEquation, seed: int, draws: int) -> None:
        super().__init__(equation, seed, draws)
        self.ar_methods = {"lr": CalibratedRatio}
        self.coefficient_methods = {"signs": FlippedSigns, "normal": NormalShocks}

    def ar_method(self, options: Options) -> tuple[Inversion, Options]:
        # The predictor's persistence has one method, whichever the slope has.
        choice("method", options.method, (None, *self.coefficient_methods, *self.ar_methods))
        return super().ar_method(options._replace(method=None))
