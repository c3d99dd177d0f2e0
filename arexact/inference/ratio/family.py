"""One calibration for a family of targets: an effect at all dates, or a forecast at all horizons.

The members differ in how much persistence matters to them. That is measured by the logarithm of a
member's standard error near the unit root over that under white noise, and scaled to a *position*
from 0 to 1. The correction factor depends on it, and the worst case is taken over members across
its range as well as over the error parameters.
"""

import hashlib
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arexact.inference.calibration.calibrator import Calibrator, plain_rows
from arexact.inference.calibration.law import Calibration
from arexact.inference.ratio.null_ratios import NullRatios
from arexact.inference.ratio.worst_case import calibrate_ratio
from arexact.kernel.linalg import Array, norms
from arexact.regression.table import Table
from arexact.regression.target import Target

# The members nearest to these positions stand for the family.
_POSITIONS = np.linspace(0, 1, 4)
# Members whose standard errors differ by less than this share have one position.
_LEAST_RANGE = 1e-3


class Family:
    """Targets that share a calibration. ``member`` makes the simulation of one of them."""

    def __init__(
        self,
        calibrator: Calibrator,
        targets: Sequence[Target],
        member: Callable[[Target], NullRatios],
    ) -> None:
        self._calibrator = calibrator
        self._targets = targets
        self._member = member

    @cached_property
    def positions(self) -> Array:
        regression = self._calibrator.regression
        white_noise = np.zeros((regression.process.dimension, 1))
        theta = np.hstack([white_noise, regression.process.near_unit_root(white_noise)])
        table = Table(regression, theta)
        ratios = np.array(
            [
                np.diff(table.estimator(member_target).log_scale)[0]
                for member_target in self._targets
            ]
        )
        return np.asarray((ratios - ratios.min()) / max(np.ptp(ratios), _LEAST_RANGE)).round(6)

    @cached_property
    def calibration(self) -> Calibration:
        names = [
            (plain_rows(rows if future else rows / norms(rows)), future)
            for rows, future in self._targets
        ]
        key = "lr family", hashlib.sha256(repr(names).encode()).hexdigest()
        return self._calibrator.get(key, Calibration, self._calibrate)

    def _calibrate(self) -> Calibration:
        chosen = np.unique(np.abs(self.positions - _POSITIONS[:, None]).argmin(axis=1))
        members = [self._member(self._targets[number]) for number in chosen.tolist()]
        return calibrate_ratio(members, self.positions[chosen], {})


class Membership(NamedTuple):
    """A target's number in its family."""

    family: Family
    number: int

    @property
    def position(self) -> float:
        return float(self.family.positions[self.number])
