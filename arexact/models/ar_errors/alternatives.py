r"""The alternatives of the point-optimal tests, and the share of alpha that each side gets.

Any rule that depends on the null value :math:`r` and the sample size alone keeps the level. With
:math:`s = \sqrt{(1 - r^2) / n}`, the alternatives are :math:`r - 3s - 7/n` and :math:`r + 2s`, and
the upper test has the share :math:`w = (1 - e^{-n(1 - r)/8}) / 2`. The two-sided p-value is
:math:`\min(1, p_{low} / (1 - w), p_{up} / w)`. The paper leaves these choices open; these were
chosen for short sets, which ``python -m tests.benchmarks.coverage`` measures.

References
----------
[DufourKing1991]_, section 2.
"""

from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.ar.space import Space

# A side with a smaller share of alpha than this is not tested: its alternative is at the null.
NEGLIGIBLE_SHARE = 1e-3


# The rule turns into its mirror image over this range of null values around zero.
_TURN = 0.6
# An alternative this near the null gives a statistic that is all rounding.
_LEAST_DISTANCE = 1e-8


class Alternatives(NamedTuple):
    below: Array
    above: Array
    share_above: Array


def default_alternatives(null: Array, nobs: int, space: Space) -> Alternatives:
    """Far inwards and a little outwards; near an edge, spend alpha on the inner side."""
    size = np.abs(null)
    error = np.sqrt(np.abs(1 - size**2) / nobs)
    inward = 3 * error + 7 / nobs
    outward = 2 * error + (0 if space.bounded else 2 / nobs)
    outer_share = -np.expm1(-nobs * (1 - size) / 8) / 2 if space.bounded else 0.5 + 0 * size
    # The rule for positive values turns smoothly into its mirror image, so no p-value jumps.
    mix = np.clip(0.5 + null / _TURN, 0, 1)
    below = null - (mix * inward + (1 - mix) * outward)
    above = null + (mix * outward + (1 - mix) * inward)
    if space.bounded:
        below = np.maximum(below, -1 + (1 + null) / 10)
        above = np.minimum(above, 1 if space.has_unit_root else 1 - (1 - null) / 10)
    return Alternatives(below, above, mix * outer_share + (1 - mix) * (1 - outer_share))


def one_sided_alternative(
    null: float, side: int, point: float | None, nobs: int, space: Space
) -> float:
    """The user's alternative, checked, or else the default."""
    direction = "larger" if side > 0 else "smaller"
    if point is None:
        alternatives = default_alternatives(np.array([null]), nobs, space)
        point = float((alternatives.above if side > 0 else alternatives.below)[0])
        if side * (point - null) < _LEAST_DISTANCE:
            raise ValueError(f'roots="{space.roots}" allows no value {direction} than {null:g}.')
    elif side * (point - null) < _LEAST_DISTANCE:
        raise ValueError(f"point={point:g} must be {direction} than the null value {null:g}.")
    elif space.member(np.array([point])) is None:
        raise ValueError(f'point={point:g} lies outside the space of roots="{space.roots}".')
    return point
