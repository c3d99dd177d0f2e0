"""The response of an ARMA process to one shock, and its half-life."""

import numpy as np
from scipy import signal

from arexact.kernel.linalg import TINY, Array
from arexact.processes.ar.lagpoly import inverse_roots, polynomial

# A response is followed for at most this many periods; a longer half-life counts as infinite.
_LONGEST = 2**17
# It has died out once its last values are this small, from which it cannot climb back to a half.
_DIED_OUT = 1e-3
# Next to a unit root it has settled once a block of periods moves it by less than this.
_SETTLED = 1e-9


def responses(ar: Array, steps: int, ma: Array | None = None) -> Array:
    """At horizons 0 to ``steps``, for AR vectors (points, lags) and their MA coefficients."""
    lags = ar.shape[1]
    path = np.zeros((len(ar), lags + steps + 1))
    path[:, lags] = 1
    if ma is not None and ma.size and steps:
        path[:, lags + 1] = ma[:, 0]
    for at in range(lags + 1, lags + steps + 1):
        path[:, at] += np.einsum("pl,pl->p", ar[:, ::-1], path[:, at - lags : at])
    return path[:, lags:]


def half_life(ar: Array, ma: Array | None = None) -> float:
    """The last time at which the response's size falls through one half, on the log scale.

    With one lag this is ``log(0.5) / log |coefficient|``.
    """
    if np.abs(inverse_roots(ar)).max() > 1 + _SETTLED:
        return np.inf
    numerator = np.append(1.0, [] if ma is None else ma)
    size = 64
    while True:
        path = np.abs(signal.lfilter(numerator, polynomial(ar), signal.unit_impulse(size)))
        recent = path[size // 2 :]
        if recent.max() < _DIED_OUT or np.ptp(recent) < _SETTLED or size >= _LONGEST:
            break
        size *= 4
    last = int(np.flatnonzero(path >= 0.5)[-1])
    if recent.max() >= 0.5:
        return np.inf
    return last + float(np.log(0.5 / path[last]) / np.log(max(path[last + 1], TINY) / path[last]))
