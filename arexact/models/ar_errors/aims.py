"""Where the point-optimal tests aim, and how a two-sided test shares alpha between them.

Any rule that depends on the null value and the sample size alone keeps the level.
"""

from typing import NamedTuple

import numpy as np

from arexact.kernel.arrays import Array
from arexact.kernel.space import Space

# A side with a smaller share of alpha than this is not tested: its aim is too near the null.
NEGLIGIBLE_SHARE = 1e-3


class Aims(NamedTuple):
    below: Array
    above: Array
    share_above: Array


def default_aims(null: Array, nobs: int, space: Space) -> Aims:
    """Aim far inwards and a little outwards; near an edge, spend alpha on the inner side."""
    size = np.abs(null)
    error = np.sqrt(np.abs(1 - size**2) / nobs)
    inward, outward = 3 * error + 7 / nobs, 2 * error + (0 if space.bounded else 2 / nobs)
    outer_share = -np.expm1(-nobs * (1 - size) / 8) / 2 if space.bounded else 0.5 + 0 * size
    # The rule for positive values turns smoothly into its mirror image, so no p-value jumps.
    mix = np.clip(0.5 + null / 0.6, 0, 1)
    below = null - (mix * inward + (1 - mix) * outward)
    above = null + (mix * outward + (1 - mix) * inward)
    if space.bounded:
        below = np.maximum(below, -1 + (1 + null) / 10)
        above = np.minimum(above, 1 if space.has_unit_root else 1 - (1 - null) / 10)
    return Aims(below, above, mix * outer_share + (1 - mix) * (1 - outer_share))


def one_sided_aim(null: float, side: int, point: float | None, nobs: int, space: Space) -> float:
    """The user's aim, checked, or else the default."""
    direction = "larger" if side > 0 else "smaller"
    if point is None:
        aims = default_aims(np.array([null]), nobs, space)
        point = float((aims.above if side > 0 else aims.below)[0])
        if side * (point - null) < 1e-8:
            raise ValueError(f'roots="{space.roots}" allows no value {direction} than {null:g}.')
    elif side * (point - null) < 1e-8:
        raise ValueError(f"point={point:g} must be {direction} than the null value {null:g}.")
    elif space.member(np.array([point])) is None:
        raise ValueError(f'point={point:g} lies outside the space of roots="{space.roots}".')
    return point
