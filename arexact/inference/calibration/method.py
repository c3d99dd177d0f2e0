"""What the methods ``"lr"`` and ``"shortest"`` share, for any model with stationary errors."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np

from arexact.inference.calibration.calibrator import Key, direction_key
from arexact.inference.calibration.law import details_of
from arexact.inference.method import Method, Options
from arexact.kernel.intervals import Interval
from arexact.kernel.linalg import Array
from arexact.regression.reml.fits import SeriesFits
from arexact.regression.restrictions import Restrictions

# The size study reaches this many lags. With more, the survey of the space is too thin to trust.
MAX_CALIBRATED_LAGS = 12


def check_lags(lags: int) -> None:
    if lags > MAX_CALIBRATED_LAGS:
        raise ValueError(
            f"The calibrated methods take at most {MAX_CALIBRATED_LAGS} lags, not {lags}: with "
            "more, their search for the worst case cannot be trusted. For a seasonal pattern, use "
            "seasonal=True."
        )


class SeriesTest(Protocol):
    """The two-sided test of some restrictions, at any values and for many series at once."""

    def calibrate(self) -> None:
        """Do now all the simulation that any value would need."""

    def least_pvalue(self) -> float: ...

    def pvalues(self, fits: Any, which: Array, values: Array, up_to: float = 1.0) -> Array:
        """``which`` picks series, and ``values`` (restrictions, len(which)) are centred by them.

        A p-value above ``up_to`` may be any number above it.
        """

    def intervals(self, fits: Any, alpha: float) -> list[list[Interval]]:
        """Each series' set for a single restriction, in the user's units."""


class CalibratedMethod(Method):
    has_one_sided_sets = True

    def series_test(self, target: Restrictions) -> SeriesTest:
        raise NotImplementedError

    def check(self, options: Options) -> None:
        if self.space.roots != "stationary":
            raise ValueError(f'method="{options.method}" needs roots="stationary".')
        check_lags(self.space.lags)
        if other := [name for name in options.given if name not in ("method", "alternative")]:
            raise ValueError(f'method="{options.method}" takes no {other[0]}=.')

    @property
    def fits(self) -> SeriesFits:
        fits: SeriesFits = self.equation.fits
        return fits

    @cached_property
    def effects(self) -> dict[Key, int]:
        """A number for each direction among the effects: by date, and then their mean."""
        effects = self.procedures.effects
        # A step has the same effect at every date.
        is_new = np.diff(effects, axis=0, prepend=0).any(axis=1) & effects.any(axis=1)
        rows = effects[is_new] @ self.equation.design.to_user
        keys = dict.fromkeys(direction_key(row[None]) for row in rows)
        return {key: number for number, key in enumerate(keys)}

    def details(self, least_pvalue: float, alpha: float | None = None) -> dict[str, Any]:
        return details_of(least_pvalue, self.procedures.seed, self.procedures.draw_count, alpha)

    def weights(self, restrictions: Restrictions) -> Array:
        if restrictions.deltas:
            raise ValueError(
                'The delta.* parameters have no calibrated test: use method="projection".'
            )
        return np.asarray(restrictions.coefficients @ self.equation.design.to_user)
