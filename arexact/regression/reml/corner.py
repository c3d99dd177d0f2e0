"""Maximising a likelihood deep in a corner of the AR space, where several roots near the circle.

In the AR coefficients the likelihood there is a thin curved ridge, on which Newton's method stalls.
In the logarithms of the partial autocorrelations' distances from their edges, it is straight.
"""

from collections.abc import Callable

import numpy as np

from arexact.kernel.linalg import Array
from arexact.kernel.optimize.newton import least_of_groups
from arexact.kernel.optimize.unconstrained import least_from
from arexact.processes.ar.space import OPEN_EDGE, Space

# The first coordinate folds at its upper bound, where the gradient vanishes. A start stays this
# far from the fold.
_OFF_FOLD = 0.05


def maximum_in_corner(
    space: Space, loss: Callable[[Array, Array], Array], starts: Array, owners: Array
) -> Array:
    """The best partial autocorrelations (lags, series) that searches from ``starts`` reach.

    ``owners`` numbers the series of each start, and ``loss`` takes points and their series.
    """
    edge = 1 - OPEN_EDGE

    def widths(later: Array) -> Array:
        """The range of the first partial autocorrelation, given the others."""
        top = 1 - (1 - space.max_persistence) / np.prod(1 - later, axis=0)
        return np.asarray(np.minimum(top, 1 if space.has_constant else edge) + edge)

    def to_box(free: Array) -> Array:
        later = edge * np.tanh(free[1:])
        return np.vstack([np.minimum(widths(later) / np.cosh(free[0]) - edge, 1), later])

    inside = starts.clip(-(edge**2), edge**2)
    first = np.arccosh(np.maximum(widths(inside[1:]) / (inside[0] + edge), np.cosh(_OFF_FOLD)))
    # The searches do not compete: one that starts far below the others often ends far above them.
    places = least_from(
        lambda free, searches: loss(to_box(free), owners[searches]),
        np.vstack([first, np.arctanh(inside[1:] / edge)]),
        np.arange(len(owners)),
        lambda free: widths(edge * np.tanh(free[1:])) > 0,
    )
    with np.errstate(all="ignore"):
        box = to_box(places)
        return box[:, least_of_groups(loss(box, owners), owners)]
