"""Which method answers which question, on one sample and with one set of draws."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from arexact._validation import choice, warn
from arexact.inference.calibration.calibrator import Calibrator, Key, current, stream_samples
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.grid.allowance import Allowance
from arexact.inference.inversion import Inversion
from arexact.inference.method import Kind, Method, Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.distributions import montecarlo
from arexact.kernel.linalg import Array
from arexact.processes.drift.typical import BETWEEN_STRETCHES, WHOLE_SAMPLE
from arexact.regression.equations import Equation
from arexact.regression.restrictions import Restrictions
from arexact.regression.table import has_room

# The grid's cost grows with the square of its points. ARMA(1,1) has this many at about 700 rows,
# beyond which the likelihood ratio is quicker and as short.
_MOST_POINTS = 640


class Procedures:
    """A model's tables of methods by name, each with its default first."""

    # For hypotheses on the AR vector alone, and for all others.
    ar_methods: Mapping[str, type[Inversion]]
    coefficient_methods: Mapping[str, type[Method]]

    def __init__(self, equation: Equation, seed: int, draws: int) -> None:
        self.equation = equation
        self.space = equation.space
        self.seed = seed
        self.draw_count = draws
        # Combinations of the coefficients that a user may ask for one after another.
        self.effects = np.zeros((0, equation.design.basis.shape[1]))
        self._built: dict[type, Any] = {}
        self._calibrations: dict[Key, tuple[Any, ...]] = {}

    @cached_property
    def calibrator(self) -> Calibrator:
        """For the calibrated methods, which need an equation with stationary errors."""
        equation: Any = self.equation
        calibrator = Calibrator(equation.fits.regression, self.seed, self.draw_count)
        calibrator.used = self._calibrations
        return calibrator

    @cached_property
    def allowance(self) -> Allowance:
        """What the sets of the grid engine allow for beyond the estimated errors: here, nothing."""
        return Allowance(self.calibrator, False, None)

    @property
    def variance_ratio(self) -> float:
        """The s.d. that the sets take in the treated rows, over that in the others."""
        return 1.0

    def share_without_walk(self, target: Restrictions | None) -> float:
        """Under typical drift, that share for a target; None stands for an effect or a forecast."""
        if (
            target is None
            or np.delete(target.coefficients, self.equation.design.fixed_columns, 1).any()
        ):
            return BETWEEN_STRETCHES
        return WHOLE_SAMPLE

    def grid_calibrator(self, target: Restrictions | None) -> Calibrator:
        """The calibrator of ``"shortest"`` for a target of the fitted series."""
        return self.allowance.calibrator(self.share_without_walk(target), self.variance_ratio)

    def calibrated_method(self, asked: str | None) -> str:
        """The calibrated method for coefficients and future values, given what was asked."""
        regression = self.calibrator.regression
        process = regression.process
        is_on_grid = process.lags == 1 and len(process.grid.weights) <= _MOST_POINTS
        return asked or ("shortest" if is_on_grid and has_room(regression) else "lr")

    def assumptions(self) -> str:
        """What the guarantees rest on, for the summary."""
        raise NotImplementedError

    def method(self, kind: type[Kind]) -> Kind:
        """The one instance of a method, which keeps its searches between questions."""
        if kind not in self._built:
            self._built[kind] = kind(self)
        built: Kind = self._built[kind]
        return built

    def ar_method(self, options: Options) -> tuple[Inversion, Options]:
        """The method for a question about the AR vector, and the options with its name."""
        if options.split is not None:
            raise ValueError("split applies to regression coefficients only.")
        name = choice("method", options.method or next(iter(self.ar_methods)), self.ar_methods)
        method = self.method(self.ar_methods[name])
        options = options._replace(method=name)
        method.check(options)
        return method, options

    def first_step(self, options: Options) -> tuple[Inversion, Options]:
        """The method of the AR set behind a question about regression coefficients."""
        if options.method is not None:
            choice("method", options.method, {**self.coefficient_methods, **self.ar_methods})
        name = options.method if options.method in self.ar_methods else None
        return self.ar_method(options._replace(method=name, split=None))

    def coefficient_method(self, options: Options) -> tuple[Method, Options]:
        """The method for a question about regression coefficients."""
        name, default = next(iter(self.coefficient_methods.items()))
        table = dict(self.coefficient_methods)
        if default.has_first_step:
            table |= {other: default for other in self.ar_methods if other not in table}
        name = choice("For regression coefficients, method", options.method or name, table)
        method = self.method(table[name])
        method.check(options)
        return method, options

    def method_for(self, restrictions: Restrictions, options: Options) -> tuple[Method, Options]:
        """The one place where a question gets its method."""
        if restrictions.only_ar:
            return self.ar_method(options)
        method, options = self.coefficient_method(options)
        return method.serving(restrictions), options

    def options_for(self, target: Restrictions, options: Options) -> Options:
        """Of options meant for all parameters, those that apply to one."""
        _, first_step = self.first_step(options)
        if target.only_ar:
            return first_step
        default = next(iter(self.coefficient_methods.values()))
        known = default.has_first_step or options.method in self.coefficient_methods
        if known and self.coefficient_method(options)[0].applies_to(target, options):
            return options
        return options._replace(method=None)

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        method, options = self.method_for(restrictions, options)
        return method.test(restrictions, side, options)

    def test_order(self, restrictions: Restrictions, options: Options) -> ExactTestResult:
        method, options = self.ar_method(options)
        return method.test_order(restrictions, options)

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        method, options = self.method_for(target, options)
        if options.alternative is not None and not method.has_one_sided_sets:
            raise ValueError('A one-sided set needs method="lr" or "shortest".')
        return method.confidence_set(target, alpha, options, holes)

    def simulation_details(self, share: float = 1.0) -> dict[str, Any]:
        """The details of a test whose simulated step has this share of alpha."""
        details: dict[str, Any] = {"seed": self.seed, "draws": self.draw_count}
        if not montecarlo.rejections(0.05 * share, self.draw_count):
            details["notes"] = (f"{self.draw_count} draws are too few to reject at 5%.",)
        return details

    def check_draws(self, alpha: float) -> bool:
        """Whether the draws attain a level exactly; warns if they cannot reach it at all."""
        ranks = montecarlo.rejections(alpha, self.draw_count)
        if not ranks:
            warn(
                f"draws={self.draw_count} is too few to reject at level {alpha:.4g}, so nothing "
                f"is rejected. Fit again with draws={int(np.ceil(1 / alpha - 1e-9)) - 1} or more."
            )
        return abs(ranks - alpha * (self.draw_count + 1)) < 1e-6

    def saved(self) -> dict[str, Any]:
        """Plain values from which a loaded result gets the same draws."""
        return {
            "first_draws": self._first_draws(),
            "streams": stream_samples(),
            "calibrations": list(self._calibrations.items()),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        now = np.append(self._first_draws(), stream_samples())
        then = np.append(saved["first_draws"], saved.get("streams", stream_samples()))
        if np.allclose(then, now, rtol=1e-6, atol=0):
            self._calibrations.update(current(saved.get("calibrations", ())))
        else:
            warn(
                "This version of NumPy draws other numbers from the saved seed. New Monte Carlo "
                "answers are valid, but differ from those that the original would have given."
            )

    def _first_draws(self) -> Array:
        return next(iter(montecarlo.Draws(self.seed, 1, 4)))[0]
