"""Random search with a shrinking step, for cheap functions that have no gradient."""

from collections.abc import Callable

import numpy as np

from arexact.kernel.linalg import TINY, Array, norms

# Points a round for each dimension, up to a dimension past which more would cost too much.
_POINTS_PER_DIMENSION = 100
_MOST_DIMENSIONS = 4
# The spread of each round, over the radius. The last resolves one rank among a thousand draws.
_SPREADS = (1.0, 0.3, 0.08, 0.02)
# Points stay within this many radii, where the caller's local model still holds.
_REACH = 1.5
# Several survivors a round keep a second peak in play.
_SURVIVORS = 8


def random_search(
    function: Callable[[Array], tuple[Array, Array]],
    size: int,
    radius: float,
    rng: np.random.Generator,
) -> Array:
    """The best few points near the origin, best first.

    ``function`` gives objectives and constraints, as for the batched SQP.
    """
    count = _POINTS_PER_DIMENSION * min(size, _MOST_DIMENSIONS)
    best = np.zeros((1, size))
    for spread in _SPREADS:
        steps = rng.standard_normal((count, size)) * (spread * radius / np.sqrt(size))
        x = np.vstack([best, best[rng.integers(len(best), size=count)] + steps])
        x *= np.minimum(1, _REACH * radius / np.maximum(norms(x), TINY))[:, None]
        objectives, constraints = function(x)
        violation = -constraints.min(axis=1, initial=0.0)
        best = x[np.lexsort((-objectives.min(axis=1), violation))[:_SURVIVORS]]
    return best
